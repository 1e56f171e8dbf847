/** Brings the tables that an earlier release wrote up to this release's format. */
import type { Circuit } from '../../planner/circuit.js';
import { saveRecord, type Recorded } from '../catalog/records.js';
import type { Graph } from '../dataflow/graph.js';
import type { GraphNode } from '../dataflow/nodes.js';
import { ChangeLog } from '../store/change-log.js';
import { FORMAT, writeFormat } from '../store/folder.js';
import { temporary } from '../store/names.js';
import type { Store } from '../store/store.js';

/**
 * Of right rows that tie in an ASOF join, format 1 took the least, and format 2 takes the first.
 * With the least stored first, the join takes back exactly the rows that it gave before.
 */
function leastFirst({ nodes }: Circuit): string[] {
  const sorted = temporary('sorted');
  return nodes
    .flatMap(({ plan, state }) => (plan.kind === 'join' && plan.asof ? state : []))
    .filter(({ label }) => label === 'right')
    .flatMap(({ stateTable: { table } }) => [
      `CREATE TEMP TABLE ${sorted} AS FROM ${table} ORDER BY ALL`,
      `DELETE FROM ${table}`,
      `INSERT INTO ${table} FROM ${sorted}`,
      `DROP TABLE ${sorted}`,
    ]);
}

/** Format 2 also gives each table and materialized view a log for the readers that are behind. */
function stepsFrom1(node: GraphNode | undefined): string[] {
  const log = node?.log instanceof ChangeLog ? [node.log.definition] : [];
  return [...log, ...(node?.kind === 'view' ? leastFirst(node.circuit) : [])];
}

/** Call it once every stored object has been compiled, so that a folder that fails stays as it was. */
export async function migrate(
  store: Store,
  graph: Graph,
  records: Iterable<Recorded>,
): Promise<void> {
  if (store.folder !== undefined) await writeFormat(store.folder);
  const old = [...records].filter(({ format = 1 }) => format < FORMAT);
  if (old.length === 0) return;
  await store.write(async (tx) => {
    for (const recorded of old) {
      for (const statement of stepsFrom1(graph.get(recorded.id))) await tx.run(statement);
      await saveRecord(tx, { ...recorded, format: FORMAT });
    }
  });
}
