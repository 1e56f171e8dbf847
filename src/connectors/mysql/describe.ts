/** What a MySQL table is like, as the server tells it. */
import type { ConnectorContext } from '../../runtime/connector.js';
import { didYouMean } from '../../sql/errors.js';
import { sameName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Session } from './client.js';
import { NO_SUCH_TABLE, numberOf } from './errors.js';
import { quoteIdentifier } from './quote.js';
import { mysqlFamily, type Family } from './types.js';

export interface RemoteColumn {
  readonly name: string;
  readonly quoted: string;
  /** Such as `decimal(10,2) unsigned`, and its first word. */
  readonly type: string;
  readonly base: string;
  readonly family: Family;
  /** Of a text column. */
  readonly collation: string | null;
  readonly nullable: boolean;
  /** Its collation takes some different texts for equal: by case, accents or trailing spaces. */
  readonly loose: boolean;
  /** A new row must give it a value. */
  readonly required: boolean;
  readonly generated: boolean;
}

export interface RemoteIndex {
  readonly name: string;
  readonly unique: boolean;
  readonly columns: readonly string[];
  /** It covers only the start of some column. */
  readonly partial: boolean;
  /** A statement may find rows by it. */
  readonly searchable: boolean;
}

/** One of our columns, and the table's of the same name. */
export interface Pair {
  readonly own: ColumnInfo;
  readonly remote: RemoteColumn;
}

type ColumnRow = Record<'Field' | 'Type' | 'Null' | 'Extra', string> &
  Record<'Collation' | 'Default', string | null>;

interface IndexRow {
  readonly Key_name: string;
  readonly Column_name: string | null;
  readonly Non_unique: number;
  readonly Sub_part: number | null;
  readonly Index_type: string;
  /** MySQL has the first of these, and MariaDB the second. */
  readonly Visible?: string;
  readonly Ignored?: string;
}

function columnOf(row: ColumnRow): RemoteColumn {
  const type = String(row.Type);
  const base = /^\w*/.exec(type)?.[0].toLowerCase() ?? '';
  const generated = /(VIRTUAL|STORED) GENERATED/i.test(row.Extra);
  const filled = row.Default !== null || generated || /auto_increment/i.test(row.Extra);
  return {
    ...{ name: row.Field, quoted: quoteIdentifier(row.Field), type, base, generated },
    family: mysqlFamily(base),
    loose: /char$|text$/.test(base) && !/^utf8mb4_(nopad|0900)_bin$/.test(row.Collation ?? ''),
    collation: row.Collation,
    nullable: row.Null === 'YES',
    required: row.Null === 'NO' && !filled,
  };
}

/** Undefined if there is no such table. */
export async function columnsOf(session: Session): Promise<RemoteColumn[] | undefined> {
  try {
    const rows = await session.rows<ColumnRow>(`SHOW FULL COLUMNS FROM ${session.location.table}`);
    return rows.map(columnOf);
  } catch (error) {
    if (numberOf(error) === NO_SUCH_TABLE) return undefined;
    throw error;
  }
}

export async function indexesOf(session: Session): Promise<RemoteIndex[]> {
  const rows = await session.rows<IndexRow>(`SHOW INDEX FROM ${session.location.table}`);
  return [...new Set(rows.map((row) => row.Key_name))].map((name) => {
    const parts = rows.filter((row) => row.Key_name === name);
    return {
      name,
      unique: parts.every((part) => Number(part.Non_unique) === 0),
      columns: parts.map((part) => part.Column_name ?? ''),
      partial: parts.some((part) => part.Sub_part !== null),
      searchable: parts.every(
        (part) => part.Index_type === 'BTREE' && part.Visible !== 'NO' && part.Ignored !== 'YES',
      ),
    };
  });
}

/** Matches columns by name. */
export function pairUp(
  { location }: Session,
  { options }: ConnectorContext,
  columns: readonly ColumnInfo[],
  remotes: readonly RemoteColumn[],
): Pair[] {
  return columns.map((own) => {
    const remote = remotes.find(({ name }) => sameName(name, own.name));
    if (remote) return { own, remote };
    const names = remotes.map(({ name }) => name);
    const hint = didYouMean(own.name, names) ?? `its columns are ${names.join(', ')}`;
    throw options.error(
      'table',
      `MySQL table "${location.name}" has no column "${own.name}"`,
      hint,
    );
  });
}

/** The words for a pair whose types do not go together. */
export function mismatch({ location }: Session, { own, remote }: Pair): string {
  return `column "${own.name}" is ${own.type} here and ${remote.type} in MySQL table "${location.name}"`;
}
