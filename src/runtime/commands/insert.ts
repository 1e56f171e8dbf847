/** `INSERT`. Its rows are all taken or all refused. */
import { list, stage, type Input } from '../../planner/operators/operator.js';
import { MillraceError } from '../../sql/errors.js';
import { sql, type Fragment } from '../../sql/fragment.js';
import { quoteName, sameName } from '../../sql/quote.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { Insert } from '../../sql/statements/statement.js';
import { is, tokenize } from '../../sql/tokenizer.js';
import type { Caution } from '../dataflow/error-mode.js';
import { isBackedUp, isFollowed, refuseIfBehind } from '../io/backpressure.js';
import { Step } from '../dataflow/step.js';
import { marksOf } from '../dataflow/watermarks.js';
import { withWorkspace, type Workspace } from '../store/transaction.js';
import { closureOf } from '../catalog/catalog.js';
import { positionOf, refuseRepeats } from '../catalog/definition.js';
import type { CatalogObject, Stream, Table } from '../catalog/objects.js';
import { timeOf, type Core } from '../core.js';
import { Compiler } from '../compile/queries/compiler.js';
import { MAX_DEPTH } from '../compile/queries/guard.js';
import { setClock } from '../compile/queries/now.js';
import { respelled } from '../compile/queries/spelling.js';
import { refreshSystemTables } from './system-tables.js';
import { keepingOmitted } from '../io/write-back.js';
import { RESERVED, temporary } from '../store/store.js';
import type { Call } from './call.js';
import { exclusively, runWrite } from './exclusive.js';

export function refuseIfReadOnly(target: CatalogObject, { offset }: Name): void {
  if (target.kind !== 'table' || !target.readOnly) return;
  const hint = 'create it without read_only = true, or change the rows where they come from';
  const message = `"${target.name}" is read-only, and takes no writes`;
  throw new MillraceError('invalid_query', message, { offset, hint });
}

export function writable({ catalog }: Core, name: Name): Stream | Table {
  const target = catalog.require(name);
  refuseIfReadOnly(target, name);
  if (target.kind === 'table' && (!target.feed || target.writeBack)) return target;
  if (target.kind === 'stream' && !target.feed) return target;
  const fed = target.kind === 'stream' || target.kind === 'table';
  const message = `"${target.name}" is ${fed ? 'fed by its connector' : `a ${target.kind}`}, and takes no writes`;
  const hint = fed
    ? `write to a ${target.kind} without a connector, and UNION ALL the two`
    : 'write to the stream or table that it reads';
  throw new MillraceError('invalid_query', message, { offset: name.offset, hint });
}

/** A step in which rows are accepted for the next batch. */
export function acceptance(core: Core, work: Workspace, caution: Caution): Step {
  const time = timeOf(core);
  const marks = marksOf(core, core.progress, time);
  return new Step(core, work, caution, {
    batch: core.progress.batch + 1,
    time,
    before: marks,
    after: marks,
  });
}

/** Stores whole rows, and gives their number. `omitted` has the positions that were not given. */
export async function accept(
  core: Core,
  step: Step,
  target: Stream | Table,
  rows: Input,
  omitted: readonly number[] = [],
): Promise<number> {
  const { work, moment } = step;
  if (!rows) return 0;
  if (target.kind === 'stream')
    return target.log.append(work, rows.from, moment.batch, moment.time);
  const { stored, writeBack } = target;
  const from = writeBack ? keepingOmitted(stored, rows.from, omitted) : rows.from;
  const isWhole = from === rows.from;
  const staged = await stage(step.batchFor(target), isWhole ? rows : { from, net: true });
  if (!staged) return 0;
  const changes = await stored.adding(work, staged);
  // Whole rows are sent whole, since the outside table may differ from what is stored here.
  const sent =
    writeBack && isWhole ? { ...staged, from: stored.lastByKey(staged.from, 'rowid') } : changes;
  if (sent) await stored.onWrite?.(work, sent);
  await stored.receive(work, changes, isFollowed(core, target));
  return staged.rows;
}

/** A list of constants names nothing, and a long one would be slow to check. */
function isPlainValues({ text }: Fragment): boolean {
  const [first, ...tokens] = tokenize(text);
  const constants = ['NULL', 'TRUE', 'FALSE', 'DEFAULT', 'DATE', 'TIMESTAMP', 'TIMESTAMPTZ'];
  let run = 0;
  return (
    is(first, 'VALUES') &&
    tokens.every((token) => (run = is(token, ',') ? 0 : run + 1) < MAX_DEPTH) &&
    tokens.every(
      (token) => token.kind !== 'quoted' && (token.kind !== 'word' || is(token, ...constants)),
    )
  );
}

/** Checks a query that a write reads, and brings what it names up to date. Call it without the lock. */
export async function readied(
  { core, scheduler, access, signal }: Call,
  query: Fragment,
): Promise<Fragment> {
  if (isPlainValues(query)) return query;
  const { runnable, uses, system } = await core.store.database.using((db) =>
    new Compiler(core, db, access).prepareSnapshot(query),
  );
  const batched = closureOf(uses).some(
    ({ kind }) => kind === 'stream' || kind === 'materialized view',
  );
  if (batched || system.length > 0) await scheduler.catchUp(signal);
  await refreshSystemTables(core, system, signal);
  return runnable;
}

/** Call it with the lock. */
export async function insertRows(
  call: Call,
  target: Stream | Table,
  { columns, byName, query }: Pick<Insert, 'columns' | 'byName' | 'query'>,
): Promise<number> {
  const { core } = call;
  const { db } = core;
  const { given } = target.intake;
  refuseRepeats(columns);
  const named = columns.map((name) => quoteName(given[positionOf(given, name)]?.name as string));
  // DuckDB's own INSERT matches the columns, casts the values and fills in the defaults.
  const incoming = temporary('incoming');
  const definitions = given.map(
    ({ name, type, default: fallback }) =>
      `${quoteName(name)} ${type}${fallback ? ` DEFAULT (${fallback})` : ''}`,
  );
  const listed = named.length > 0 ? `(${list(named)})` : '';
  await setClock(core, db);
  await db.run(`CREATE OR REPLACE TEMP TABLE ${incoming} (${list(definitions)})`);
  const statement = sql`INSERT INTO ${incoming} ${byName ? 'BY NAME' : listed} ${query}`;
  const count = await runWrite(call, statement).catch((error: unknown) => {
    if (!(error instanceof MillraceError)) throw error;
    throw new MillraceError(
      error.code,
      error.message.replace(`${RESERVED}incoming`, () => target.name),
      error,
    );
  });
  const mirrored = target.kind === 'table' && target.writeBack;
  const supplied =
    byName && mirrored
      ? await db
          .rows<{ column_name: string }>(`DESCRIBE ${query.text}`)
          .then((rows) => rows.map((row) => row.column_name))
      : columns.map(({ value }) => value);
  const isOmitted = ({ name }: { name: string }): boolean =>
    supplied.length > 0 && !supplied.some((one) => sameName(one, name));
  return withWorkspace(db, (work) =>
    work.commit(async () => {
      work.filled(incoming, count);
      const step = acceptance(core, work, 'none');
      const values = given.map(({ id, name }) => `${quoteName(name)} AS c${id}`);
      const rows = { from: `(SELECT ${list(values)}, 1 AS _w FROM ${incoming})`, net: true };
      const whole = await target.intake.complete(step.batchFor(target), rows);
      const omitted = given.filter(isOmitted).map(({ id }) => id);
      return accept(core, step, target, whole, omitted);
    }),
  );
}

export async function insert(call: Call, statement: Insert): Promise<number> {
  const { core, scheduler } = call;
  const names = writable(core, statement.target).columns.map(({ name }) => name);
  if (scheduler.started && isBackedUp(core)) refuseIfBehind(core);
  const written = statement.byName ? respelled(statement.query, names) : statement.query;
  const query = await readied(call, written);
  const write = async (own: Call): Promise<number> => {
    const target = writable(core, statement.target);
    const count = await insertRows(own, target, { ...statement, query });
    // It may have replaced the row on which a view failed.
    if (target.kind === 'table') scheduler.retry();
    return count;
  };
  return exclusively(call, write, async () => query);
}
