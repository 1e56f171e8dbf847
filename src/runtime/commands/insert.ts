/** `INSERT`. Its rows are all taken or all refused. */
import { list } from '../../planner/operators/operator.js';
import { MillraceError } from '../../sql/errors.js';
import { sql } from '../../sql/fragment.js';
import { quoteName, sameName } from '../../sql/quote.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { Insert } from '../../sql/statements/statement.js';
import type { Catalog } from '../catalog/catalog.js';
import { positionOf, refuseRepeats } from '../catalog/definition.js';
import { respelled } from '../compile/queries/spelling.js';
import type { Graph } from '../dataflow/graph.js';
import type { SourceNode } from '../dataflow/nodes.js';
import type { Stepper } from '../dataflow/step.js';
import { acceptRows } from '../dataflow/writes.js';
import type { Connection } from '../db/database.js';
import type { Backpressure } from '../io/backpressure.js';
import { RESERVED, temporary } from '../store/names.js';
import type { Store } from '../store/store.js';
import type { Call } from './call.js';
import { exclusively, type RunWrite } from './exclusive.js';
import type { Queries } from './select.js';

/** What the statements that write rows use. */
export interface WriteParts {
  readonly store: Store;
  readonly catalog: Catalog;
  readonly graph: Graph;
  readonly stepper: Stepper;
  readonly queries: Queries;
  readonly backpressure: Backpressure;
  /** Whether batches run by themselves. If not, a refused write would never find room. */
  isStarted(): boolean;
}

/** The stream or table that a write names. It throws if that takes no writes just now. */
export function writeTarget(
  { catalog, graph, backpressure, isStarted }: WriteParts,
  name: Name,
): SourceNode {
  const target = graph.nodeOf(catalog.writable(name));
  backpressure.refuseIfPaused(target, name.offset);
  if (isStarted() && backpressure.holdOn(target)) backpressure.refuseIfFull(target);
  backpressure.noteWrite();
  return target;
}

/** The positions of the columns to which the statement gives no value. */
async function omittedBy(
  db: Connection,
  target: SourceNode,
  { columns, byName, query }: InsertedRows,
): Promise<number[]> {
  if (target.kind !== 'table' || !target.writeBack || (!byName && columns.length === 0)) return [];
  const supplied = byName
    ? (await db.rows<{ column_name: string }>(`DESCRIBE ${query.text}`)).map(
        (row) => row.column_name,
      )
    : columns.map(({ value }) => value);
  return target.builder.given.flatMap(({ id, name }) =>
    supplied.some((one) => sameName(one, name)) ? [] : id,
  );
}

type InsertedRows = Pick<Insert, 'columns' | 'byName' | 'query'>;

/** Call it with the lock. */
export async function insertRows(
  { store, graph, stepper }: Pick<WriteParts, 'store' | 'graph' | 'stepper'>,
  run: RunWrite,
  target: SourceNode,
  statement: InsertedRows,
): Promise<number> {
  const { columns, byName, query } = statement;
  const { builder, object } = target;
  const { given } = builder;
  refuseRepeats(columns);
  const named = columns.map((name) => quoteName(given[positionOf(given, name)]?.name as string));
  // DuckDB's own INSERT matches the columns, casts the values and fills in the defaults.
  const incoming = temporary('incoming');
  const definitions = given.map(
    ({ name, type, default: fallback }) =>
      `${quoteName(name)} ${type}${fallback ? ` DEFAULT (${fallback})` : ''}`,
  );
  const listed = named.length > 0 ? `(${list(named)})` : '';
  await store.writer.run(`CREATE OR REPLACE TEMP TABLE ${incoming} (${list(definitions)})`);
  const count = await run(
    sql`INSERT INTO ${incoming} ${byName ? 'BY NAME' : listed} ${query}`,
  ).catch((error: unknown) => {
    if (!(error instanceof MillraceError)) throw error;
    throw new MillraceError(
      error.code,
      error.message.replace(`${RESERVED}incoming`, () => object.name),
      error,
    );
  });
  const omitted = await omittedBy(store.writer, target, statement);
  return stepper.accept(async (step) => {
    step.tx.filled(incoming, count);
    const values = given.map(({ id, name }) => `${quoteName(name)} AS c${id}`);
    const rows = { from: `(SELECT ${list(values)}, 1 AS _w FROM ${incoming})`, net: true };
    return acceptRows(
      graph,
      step,
      target,
      await builder.complete(step.batchFor(object), rows),
      omitted,
    );
  }, true);
}

export async function insert(parts: WriteParts, call: Call, statement: Insert): Promise<number> {
  const { store, catalog, graph, queries } = parts;
  const names = writeTarget(parts, statement.target).object.columns.map(({ name }) => name);
  const query = await queries.readied(
    call,
    statement.byName ? respelled(statement.query, names) : statement.query,
  );
  return exclusively(store, call, query, (run) =>
    insertRows(parts, run, graph.nodeOf(catalog.writable(statement.target)), {
      ...statement,
      query,
    }),
  );
}
