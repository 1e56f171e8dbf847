/** `UPDATE` and `DELETE`: a query finds the rows, and their difference is applied. */
import {
  list,
  names,
  stageNet,
  unionAll,
  weighted,
  type Input,
  type Staged,
} from '../../planner/operators/operator.js';
import { MillraceError } from '../../sql/errors.js';
import { Fragment, sql } from '../../sql/fragment.js';
import { quoteName } from '../../sql/quote.js';
import type { Delete, Update } from '../../sql/statements/statement.js';
import { isFollowed } from '../io/backpressure.js';
import { withWorkspace, type Workspace } from '../store/transaction.js';
import { positionOf, refuseRepeats } from '../catalog/definition.js';
import { userNames } from '../compile/expose.js';
import type { Table } from '../catalog/objects.js';
import type { Core } from '../core.js';
import { setClock } from '../compile/queries/now.js';
import { updatePairs } from '../io/write-back.js';
import { temporary } from '../store/store.js';
import type { Call } from './call.js';
import { exclusively, runWrite } from './exclusive.js';
import { acceptance, readied, writable } from './insert.js';

const ROW = temporary('row');
/** The table's rows with their ids, under the user's names. */
const TARGET = temporary('target');

function tableFor(core: Core, { target, kind }: Update | Delete): Table {
  const object = writable(core, target);
  if (object.kind === 'table') return object;
  throw new MillraceError(
    'invalid_query',
    `"${object.name}" is a stream, and takes no ${kind === 'update' ? 'UPDATE' : 'DELETE or TRUNCATE'}`,
    {
      offset: target.offset,
      hint: 'a stream only grows; keep rows that change in a table',
    },
  );
}

/** A query for the chosen rows: each column, followed in an update by its new value. */
function selection(table: Table, statement: Update | Delete): Fragment {
  const alias = quoteName(statement.alias);
  const assignments = statement.kind === 'update' ? statement.assignments : [];
  refuseRepeats(assignments.map(({ column }) => column));
  const values = new Map(
    assignments.map(({ column, value }) => [positionOf(table.columns, column), value]),
  );
  const items = table.intake.columns.flatMap(({ id, name, type, default: fallback }) => {
    const [old, value] = [`${alias}.${quoteName(name)}`, values.get(id)];
    const given = value?.text.toUpperCase() === 'DEFAULT' ? (fallback ?? 'NULL') : (value ?? old);
    return statement.kind === 'update' ? [old, sql`CAST((${given}) AS ${type})`] : [old];
  });
  const { others, where } = statement;
  return Fragment.join(
    [
      sql`SELECT ${Fragment.join(items, ', ')} FROM ${TARGET} AS ${alias}`,
      others ? sql`, ${others}` : '',
      where ? sql`WHERE (${where})` : '',
      // A row that matches several others still changes once.
      others ? `QUALIFY row_number() OVER (PARTITION BY ${alias}.${ROW}) = 1` : '',
    ],
    ' ',
  );
}

async function refuseTakenKeys(
  work: Workspace,
  { name, stored }: Table,
  changes: Staged,
): Promise<void> {
  const key = list(names(stored.key));
  const present = await stored.rows.touchedBy(work, changes, stored.key);
  const [taken] = await work.ask<{ key: string }>(`
    SELECT concat_ws(', ', ${key}) AS key
    FROM (${unionAll([weighted(stored.key, 1, present), weighted(stored.key, '_w', changes.from)])})
    GROUP BY ${key} HAVING sum(_w) > 1 LIMIT 1`);
  if (!taken) return;
  throw new MillraceError(
    'invalid_input',
    `two rows of "${name}" would have the key (${taken.key})`,
    {
      hint: 'delete the other row first, or INSERT, which replaces it',
    },
  );
}

/** Applies the difference between the chosen rows, `c0`, ..., and their new values, `n0`, .... */
async function apply(
  core: Core,
  work: Workspace,
  table: Table,
  statement: Update | Delete,
  chosen: string,
): Promise<void> {
  const { stored, intake } = table;
  const parts = [weighted(stored.columns, -1, chosen)];
  const assigned = statement.kind === 'update' ? statement.assignments : [];
  let added: Input;
  if (assigned.length > 0) {
    const values = list(stored.columns.map(({ id }) => `n${id} AS c${id}`));
    const fresh = { from: `(SELECT ${values}, 1 AS _w FROM ${chosen})`, net: true };
    added = await intake.complete(acceptance(core, work, 'none').batchFor(table), fresh);
    if (added) parts.push(weighted(stored.columns, 1, added.from));
  }
  const changes = await stageNet(work, stored.columns, unionAll(parts));
  const positions = assigned.map(({ column }) => positionOf(table.columns, column));
  const rekeyed = stored.key.some(({ id }) => positions.includes(id));
  if (changes && rekeyed) await refuseTakenKeys(work, table, changes);
  // The outside table is told which row became which, even where the rows only trade places.
  const sent =
    added && table.writeBack ? await work.stage(updatePairs(stored, chosen, added.from)) : changes;
  if (sent) await stored.onWrite?.(work, sent);
  await stored.receive(work, changes, isFollowed(core, table));
}

function withTarget({ columns, stored }: Table, { others }: Update | Delete): string {
  const identity = others ? `, rowid AS ${ROW}` : '';
  return `WITH ${TARGET} AS (SELECT ${userNames(columns)}${identity} FROM ${stored.rows.table})`;
}

/** Call it with the lock. `query` is the selection, checked. */
async function change(
  call: Call,
  table: Table,
  statement: Update | Delete,
  query: Fragment,
): Promise<number> {
  const { core } = call;
  const { db } = core;
  const { columns } = table.stored;
  const labels = columns.map(({ id }) =>
    statement.kind === 'update' ? `c${id}, n${id}` : `c${id}`,
  );
  await setClock(core, db);
  return withWorkspace(db, async (work) => {
    const chosen = work.name();
    const choose = sql`CREATE OR REPLACE TEMP TABLE ${chosen} AS
      ${withTarget(table, statement)} FROM (${query}) AS chosen(${list(labels)})`;
    const count = await runWrite(call, choose);
    work.filled(chosen, count);
    if (count > 0) await work.commit(() => apply(core, work, table, statement, chosen));
    return count;
  });
}

export async function modify(call: Call, statement: Update | Delete): Promise<number> {
  const { core } = call;
  const table = tableFor(core, statement);
  // The check sees the table by its own name; the run puts the stored rows in its place.
  const head = `WITH ${TARGET} AS (FROM ${quoteName(table.name)}) `;
  const query = (await readied(call, sql`${head}${selection(table, statement)}`)).slice(
    head.length,
  );
  const count = await exclusively(
    call,
    async (own) => (core.catalog.byId(table.id) ? change(own, table, statement, query) : undefined),
    async () => sql`${withTarget(table, statement)} FROM (${query})`,
  );
  // Without a count, the table was dropped or replaced meanwhile.
  return count ?? modify(call, statement);
}
