/** Decides how a sink's changes go into the table that it finds, and refuses a table that is unfit. */
import { DIFF, type SinkContext } from '../../runtime/connector.js';
import { foldName, sameName } from '../../sql/quote.js';
import { decimalOf } from '../../sql/schema.js';
import type { Session } from './client.js';
import { requireTable } from './create-table.js';
import { indexesOf, mismatch, pairUp } from './describe.js';
import type { Pair, RemoteColumn, RemoteIndex } from './describe.js';
import { quoteText } from './quote.js';
import { duckdbFamily, fits, scaleOf } from './types.js';

export type Method =
  /** Every change is a new row. A table with the column `DIFF` takes a changelog this way. */
  | 'insert'
  /** A key's row is updated where it is, or else inserted, or deleted. */
  | 'upsert'
  /** There is no key: a removal deletes one equal row. */
  | 'mirror'
  /** The table gets the whole result, and loses its other rows. */
  | 'complete';

export interface Target {
  readonly method: Method;
  readonly pairs: readonly Pair[];
  /** The columns that tell rows apart: our key, or else one of the table's. There may be none. */
  readonly key: readonly Pair[];
  readonly remotes: readonly RemoteColumn[];
  readonly indexes: readonly RemoteIndex[];
  readonly created: boolean;
}

const namesOf = (pairs: readonly Pair[]): string[] => pairs.map(({ remote }) => remote.name);

/** The columns of the table's first unique index that has only our columns. Primary keys come first. */
function remoteKey(indexes: readonly RemoteIndex[], pairs: readonly Pair[]): Pair[] {
  const index = indexes.find(
    ({ unique, columns }) => unique && columns.every((name) => namesOf(pairs).includes(name)),
  );
  return pairs.filter(({ remote }) => index?.columns.includes(remote.name));
}

/** A `key` option also counts in `complete` mode, and in `append` mode, where a key's last row wins. */
function keyNames({ mode, key, options, columns }: SinkContext): readonly string[] {
  const given =
    mode === 'append' || mode === 'complete' ? options.string('key')?.split(',') : undefined;
  if (!given) return key;
  return given.flatMap((one) =>
    columns.map(({ name }) => name).filter((name) => sameName(name, one.trim())),
  );
}

export async function targetOf(
  session: Session,
  context: SinkContext,
  mayCreate: boolean,
): Promise<Target> {
  const { mode, options } = context;
  const logged = [...context.columns, { name: DIFF, type: 'TINYINT' }];
  const wantsLog = mode === 'changelog' && options.has('mode');
  const columns = wantsLog ? logged : context.columns;
  const names = keyNames(context);
  // A whole result may hold a key twice.
  const unique = mode === 'complete' ? [] : names;
  const layout = mayCreate ? ({ columns, key: unique, keyKind: 'UNIQUE' } as const) : undefined;
  const { columns: remotes, created } = await requireTable(session, context, layout);
  const isLog = mode === 'changelog' && remotes.some(({ name }) => foldName(name) === DIFF);
  const pairs = pairUp(session, context, isLog ? logged : context.columns, remotes);
  const indexes = await indexesOf(session);
  const found = { pairs, remotes, indexes, created };
  if ((mode === 'append' && names.length === 0) || isLog)
    return { ...found, method: 'insert', key: [] };
  if (mode === 'changelog') return { ...found, method: 'mirror', key: remoteKey(indexes, pairs) };
  const key = pairs.filter(({ own }) => names.some((name) => sameName(name, own.name)));
  if (mode !== 'complete') return { ...found, method: 'upsert', key };
  const theirs = remoteKey(indexes, pairs);
  return { ...found, method: 'complete', key: theirs.length > 0 ? theirs : key };
}

function rounds({ own, remote }: Pair): boolean {
  const from = duckdbFamily(own.type);
  if (remote.family === 'decimal')
    return from === 'float' || decimalOf(own.type).scale > scaleOf(remote.type);
  if (remote.family === 'float')
    return from !== 'float' || (own.type === 'DOUBLE' && remote.base === 'float');
  return false;
}

function checkColumns(session: Session, { options, warn }: SinkContext, target: Target): void {
  const table = `MySQL table "${session.location.name}"`;
  for (const pair of target.pairs) {
    const { own, remote } = pair;
    if (!fits(duckdbFamily(own.type), remote.family))
      throw options.error(
        'table',
        mismatch(session, pair),
        'CAST it in the query, or alter the table',
      );
    if (remote.generated) {
      const message = `column "${remote.name}" of ${table} is generated`;
      throw options.error('table', message, 'leave it out of the query');
    }
    if (rounds(pair)) warn(`${mismatch(session, pair)}, which may round its values`);
  }
  const unfilled = target.remotes.find(
    ({ name, required }) => required && !namesOf(target.pairs).includes(name),
  );
  if (unfilled) {
    const message = `column "${unfilled.name}" of ${table} needs a value, and the query gives none`;
    throw options.error('table', message, 'select it, or give it a default in MySQL');
  }
}

/** At `CREATE`: all that can be known to go wrong before there are rows. */
export async function checkTarget(
  session: Session,
  context: SinkContext,
  target: Target,
): Promise<void> {
  checkColumns(session, context, target);
  const { table, name, database } = session.location;
  const { method, pairs, key, indexes } = target;
  // Statements that touch no row still need their privileges.
  const columns = pairs.map(({ remote }) => remote.quoted);
  await session.run(`INSERT INTO ${table} (${columns.join()})
    SELECT ${columns.map(() => 'NULL').join()} FROM DUAL WHERE FALSE`);
  if (key.length > 0)
    await session.run(`UPDATE ${table} SET ${columns[0]} = ${columns[0]} WHERE FALSE`);
  if (method !== 'insert') await session.run(`DELETE FROM ${table} WHERE FALSE`);

  const [plain] = await session.rows<{ engine: string }>(`SELECT t.engine AS engine
    FROM information_schema.tables t JOIN information_schema.engines e ON e.engine = t.engine
    WHERE t.table_schema = ${quoteText(database)} AND e.transactions = 'NO'
      AND t.table_name = ${quoteText(name.replace(/^[^.]+\./, ''))}`);
  if (plain) {
    context.warn(
      `MySQL table "${name}" uses ${plain.engine}, which has no transactions, so a failure can repeat rows; use InnoDB`,
    );
  }
  if (
    method === 'upsert' &&
    !indexes.some(({ columns }) => namesOf(key).includes(columns[0] ?? ''))
  ) {
    context.warn(
      `MySQL table "${name}" has no index on (${namesOf(key).join(', ')}), so each batch scans it`,
    );
  }
}
