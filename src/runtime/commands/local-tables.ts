/** Rows of a program's own that one query sees as tables. They hide objects of the same names. */
import { list } from '../../planner/operators/operator.js';
import { quoteName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import { isNested } from '../../sql/types.js';
import { Catalog } from '../catalog/catalog.js';
import type { View } from '../catalog/objects.js';
import type { Namespace } from '../compile/namespace.js';
import type { Connection } from '../db/database.js';
import { translate } from '../db/errors.js';
import { RESERVED } from '../store/names.js';
import type { Call } from './call.js';

/** The type of a column that has only nulls. It fits wherever a query uses it. */
export const UNTYPED = '"NULL"';

export interface LocalTable {
  readonly name: string;
  readonly columns: readonly ColumnInfo[];
  /** Each value as text, a nested one as JSON. */
  readonly rows: readonly (readonly (string | null)[])[];
}

function cast(text: string, type: string): string {
  if (type === UNTYPED) return 'NULL';
  const nested = isNested(type);
  const through = nested ? 'JSON' : /^TIMESTAMP$/i.test(type) ? 'TIMESTAMPTZ' : 'VARCHAR';
  return `CAST(CAST(${text} AS ${through}) AS ${type})`;
}

/** What a call may carry beside its options. */
export interface WithTables {
  readonly tables?: readonly LocalTable[];
}

const textsOf = ({ name }: LocalTable): string => `${RESERVED}local ${name}`;

function queryOf(table: LocalTable): string {
  const values = table.columns.map(
    ({ name, type }, at) => `${cast(`c${at}`, type)} AS ${quoteName(name)}`,
  );
  return `SELECT ${list(values)} FROM temp.main.${quoteName(textsOf(table))}`;
}

/** Makes the table a temporary view of the connection, and gives the view's query. */
export async function loadLocalTable(db: Connection, table: LocalTable): Promise<string> {
  const { name, columns, rows } = table;
  const [texts, query] = [textsOf(table), queryOf(table)];
  try {
    await db.run(`CREATE TEMP TABLE ${quoteName(texts)} (${list(columns.map((_, at) => `c${at} VARCHAR`))});
      CREATE TEMP VIEW ${quoteName(name)} AS ${query}`);
  } catch (error) {
    throw translate(error);
  }
  const appender = await db.raw.createAppender(texts, 'main', 'temp');
  for (const row of rows) {
    for (const text of row) {
      if (text === null) appender.appendNull();
      else appender.appendVarchar(text);
    }
    appender.endRow();
  }
  appender.flushSync();
  appender.closeSync();
  return query;
}

/** The names as a query with these tables is to see them. */
export function seeing(namespace: Namespace, { tables = [], access }: Call): Namespace {
  if (tables.length === 0) return namespace;
  const views = tables.map((table, at): View => {
    const text = queryOf(table);
    return {
      ...{ kind: 'view', id: -1 - at, name: table.name, columns: table.columns },
      ...{ definition: text, text, runnable: text, strict: false, access },
      ...{ uses: [], calls: [], system: [] },
    };
  });
  return { ...namespace, catalog: new Catalog([...views, ...namespace.catalog.named()]) };
}
