/** Creates a missing table, with types that hold every value and keys that compare exactly. */
import type { ConnectorContext } from '../../runtime/connector.js';
import { didYouMean, type MillraceError } from '../../sql/errors.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Session } from './client.js';
import { columnsOf, type RemoteColumn } from './describe.js';
import { NEEDS_PRIMARY_KEY, numberOf } from './errors.js';
import { quoteIdentifier, quoteText } from './quote.js';
import { fixedType } from './types.js';

export interface Layout {
  readonly columns: readonly ColumnInfo[];
  readonly key: readonly string[];
  /** Only a key that is never null can be primary. */
  readonly keyKind: 'PRIMARY' | 'UNIQUE';
}

/** InnoDB's limit for an index, and the most that a column of a fixed type takes of it. */
const KEY_BYTES = 3072;
const FIXED_BYTES = 168;

/** MariaDB's and MySQL 8's names for comparing by bytes, trailing spaces included. */
async function exactCollation(session: Session): Promise<string> {
  const [row] = await session.rows<{ Collation: string }>(
    "SHOW COLLATION WHERE `Collation` IN ('utf8mb4_nopad_bin', 'utf8mb4_0900_bin')",
  );
  return row?.Collation ?? 'utf8mb4_bin';
}

function definitions({ columns, key, keyKind }: Layout): string[] {
  const unsized = columns.filter(({ name, type }) => key.includes(name) && !fixedType(type)).length;
  const bytes = Math.floor((KEY_BYTES - (key.length - unsized) * FIXED_BYTES) / unsized);
  const typeOf = ({ name, type }: ColumnInfo): string => {
    if (!key.includes(name)) return type === 'BLOB' ? 'LONGBLOB' : 'LONGTEXT';
    return type === 'BLOB' ? `VARBINARY(${bytes})` : `VARCHAR(${Math.floor(bytes / 4)})`;
  };
  return [
    ...columns.map((one) => `${quoteIdentifier(one.name)} ${fixedType(one.type) ?? typeOf(one)}`),
    ...(key.length > 0 ? [`${keyKind} KEY (${key.map(quoteIdentifier).join(', ')})`] : []),
  ];
}

/** For a server that insists on a primary key. `SELECT *` does not show the column. */
const ROW_ID =
  'millrace_row BIGINT UNSIGNED AUTO_INCREMENT /*!80023 INVISIBLE */ /*M! INVISIBLE */ PRIMARY KEY';

async function createTable(session: Session, layout: Layout): Promise<void> {
  const collation = quoteText(await exactCollation(session));
  const create = (parts: readonly string[]): Promise<number> =>
    session.run(`CREATE TABLE IF NOT EXISTS ${session.location.table} (${parts.join(', ')})
      ENGINE = InnoDB ROW_FORMAT = DYNAMIC CHARACTER SET utf8mb4 COLLATE ${collation}`);
  await create(definitions(layout)).catch((error: unknown) => {
    if (!NEEDS_PRIMARY_KEY.includes(numberOf(error) ?? 0)) throw error;
    return create([...definitions(layout), ROW_ID]);
  });
}

async function notFound(session: Session, { options }: ConnectorContext): Promise<MillraceError> {
  const { database, name } = session.location;
  const rows = await session.rows<object>(`SHOW TABLES FROM ${quoteIdentifier(database)}`);
  const names = rows.flatMap((row) => Object.values(row).map(String));
  const hint = didYouMean(name, names) ?? 'create it in MySQL, or set create_table = true';
  return options.error('table', `MySQL database "${database}" has no table "${name}"`, hint);
}

/** The table's columns. If it is missing, it is created from `layout`; without one that is an error. */
export async function requireTable(
  session: Session,
  context: ConnectorContext,
  layout: Layout | undefined,
): Promise<{ columns: RemoteColumn[]; created: boolean }> {
  const existing = await columnsOf(session);
  if (existing) return { columns: existing, created: false };
  if (layout) await createTable(session, layout);
  const columns = layout && (await columnsOf(session));
  if (!columns) throw await notFound(session, context);
  return { columns, created: true };
}
