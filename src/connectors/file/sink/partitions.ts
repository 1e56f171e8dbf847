/** Splits a delivery among Hive-style folders, such as `day=2024-03-01/city=Wuhan`. */
import type { Delivery } from '../../../runtime/connector.js';
import { quoteName, quoteString } from '../../../sql/quote.js';
import { isHidden } from '../listing.js';
import { NULL_PARTITION } from '../path-values.js';

const TABLE = 'temp.main."millrace:partitions"';
const FOLDER = '"millrace:folder"';
const RANK = '"millrace:rank"';
const PLACE = '"millrace:place"';
/** File systems allow 255 bytes in a name. */
const LONGEST_NAME = 240;

export interface Partition {
  /** Below the sink's path, with forward slashes. Empty for the path itself. */
  readonly folder: string;
  /** A query for its share of the changes, in their order. */
  readonly changes: string;
}

/** SQL for `text` with its first character as a percent escape. */
function disguised(text: string): string {
  return `'%' || hex(${text}[1]) || ${text}[2:]`;
}

/** SQL for one folder's name. It has an `=` and no slash, so it is never `..` or a path. */
function folderName(column: string): string {
  const key = `url_encode(${quoteString(column)})`;
  const value = `url_encode(${quoteName(column)}::VARCHAR)`;
  // Readers skip a name that starts with a dot or an underscore, and take these values for null.
  const name = `(${isHidden(column) ? disguised(key) : key} || '=' || CASE
    WHEN upper(${value}) IN ('NULL', '${NULL_PARTITION}') THEN ${disguised(value)}
    ELSE coalesce(${value}, '${NULL_PARTITION}') END)`;
  // The cut falls before a character's first escape, so that what is left can be decoded.
  const head = `regexp_replace(${name}[:${LONGEST_NAME - 33}], '(%[C-F].(%[89AB].)*)?(%.?)?$', '')`;
  return `CASE WHEN strlen(${name}) <= ${LONGEST_NAME} THEN ${name}
    ELSE ${head} || '~' || md5(${name}) END`;
}

/** DuckDB's own `PARTITION_BY` is not used: it loses the order of rows, which a changelog needs. */
export async function* partitionsOf(
  { db, changes }: Delivery,
  columns: readonly string[],
): AsyncGenerator<Partition> {
  if (columns.length === 0) return yield { folder: '', changes };
  const folder = columns.map(folderName).join(" || '/' || ");
  // Sorted by a number, so that each partition's query skips the rows of the others.
  await db.run(`CREATE OR REPLACE TEMP TABLE ${TABLE} AS
    SELECT *, dense_rank() OVER (ORDER BY ${FOLDER}) AS ${RANK}
    FROM (SELECT *, ${folder} AS ${FOLDER}, row_number() OVER () AS ${PLACE} FROM (${changes}))
    ORDER BY ${RANK}, ${PLACE}`);
  const found = await db.rows<{ rank: number; folder: string }>(
    `SELECT DISTINCT ${RANK} AS rank, ${FOLDER} AS folder FROM ${TABLE} ORDER BY 1`,
  );
  for (const { rank, folder } of found) {
    yield { folder, changes: `FROM ${TABLE} WHERE ${RANK} = ${rank}` };
  }
  await db.run(`DROP TABLE ${TABLE}`);
}
