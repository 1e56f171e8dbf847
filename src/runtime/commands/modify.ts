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
import { positionOf, refuseRepeats } from '../catalog/definition.js';
import type { Table } from '../catalog/objects.js';
import type { Graph } from '../dataflow/graph.js';
import type { TableNode } from '../dataflow/nodes.js';
import type { Step } from '../dataflow/step.js';
import { writeTable } from '../dataflow/writes.js';
import { temporary, userNames } from '../store/names.js';
import type { Transaction } from '../store/transaction.js';
import { updatePairs } from '../store/write-back.js';
import type { Call } from './call.js';
import { exclusively } from './exclusive.js';
import { writeTarget, type WriteParts } from './insert.js';

const ROW = temporary('row');
/** The table's rows with their ids, under the user's names. */
const TARGET = temporary('target');
const CHOSEN = temporary('chosen');

function tableFor(parts: WriteParts, { target, kind }: Update | Delete): TableNode {
  const object = parts.catalog.writable(target);
  if (object.kind === 'table') return writeTarget(parts, target) as TableNode;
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
  const items = table.inputColumns.flatMap(({ id, name, type, default: fallback }) => {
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
  tx: Transaction,
  { object: { name }, stored }: TableNode,
  changes: Staged,
): Promise<void> {
  const key = list(names(stored.key));
  const present = await stored.rows.touchedBy(tx, changes, stored.key);
  const [taken] = await tx.ask<{ key: string }>(`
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
  graph: Graph,
  step: Step,
  table: TableNode,
  statement: Update | Delete,
): Promise<void> {
  const { tx } = step;
  const { stored, builder, object } = table;
  const parts = [weighted(stored.columns, -1, CHOSEN)];
  const assigned = statement.kind === 'update' ? statement.assignments : [];
  let added: Input;
  if (assigned.length > 0) {
    const values = list(stored.columns.map(({ id }) => `n${id} AS c${id}`));
    const fresh = { from: `(SELECT ${values}, 1 AS _w FROM ${CHOSEN})`, net: true };
    added = await builder.complete(step.batchFor(object), fresh);
    if (added) parts.push(weighted(stored.columns, 1, added.from));
  }
  const changes = await stageNet(tx, stored.columns, unionAll(parts));
  const positions = assigned.map(({ column }) => positionOf(object.columns, column));
  const rekeyed = stored.key.some(({ id }) => positions.includes(id));
  if (changes && rekeyed) await refuseTakenKeys(tx, table, changes);
  // The outside table is told which row became which, even where the rows only trade places.
  const sent =
    added && table.writeBack ? await tx.stage(updatePairs(stored, CHOSEN, added.from)) : changes;
  await writeTable(graph, tx, table, changes, sent);
}

export async function modify(
  parts: WriteParts,
  call: Call,
  statement: Update | Delete,
): Promise<number> {
  const { store, graph, stepper, queries } = parts;
  const table = tableFor(parts, statement);
  const { object, stored } = table;
  // The check sees the table by its own name; the run puts the stored rows in its place.
  const head = `WITH ${TARGET} AS (FROM ${quoteName(object.name)}) `;
  const checked = (await queries.readied(call, sql`${head}${selection(object, statement)}`)).slice(
    head.length,
  );
  const identity = statement.others ? `, rowid AS ${ROW}` : '';
  const labels = stored.columns.map(({ id }) =>
    statement.kind === 'update' ? `c${id}, n${id}` : `c${id}`,
  );
  const query = sql`WITH ${TARGET} AS (SELECT ${userNames(object.columns)}${identity} FROM ${stored.rows.table})
    FROM (${checked}) AS chosen(${list(labels)})`;
  const count = await exclusively(store, call, query, async (run) => {
    if (!graph.holds(table)) return undefined;
    const rows = await run(sql`CREATE OR REPLACE TEMP TABLE ${CHOSEN} AS ${query}`);
    const change = (step: Step): Promise<void> => (
      step.tx.filled(CHOSEN, rows),
      apply(graph, step, table, statement)
    );
    if (rows > 0) await stepper.accept(change, true);
    return rows;
  });
  // Without a count, the table was dropped or replaced meanwhile.
  return count ?? modify(parts, call, statement);
}
