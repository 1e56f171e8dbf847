/** `EXPLAIN`. */
import type { Node } from '../../planner/circuit.js';
import { explain as linesOf } from '../../planner/explain.js';
import { MillraceError } from '../../sql/errors.js';
import { Fragment } from '../../sql/fragment.js';
import type { Subject } from '../../sql/statements/statement.js';
import type { Result } from '../api.js';
import type { ViewNode } from '../dataflow/nodes.js';
import type { Connection } from '../db/database.js';
import { tabulate, type Call } from './call.js';
import { resolveSubject, unnamedView, type SubscribeParts } from './subscribe.js';

export type ExplainParts = Pick<SubscribeParts, 'namespace' | 'graph' | 'builder' | 'scheduler'>;

async function measured(db: Connection, { circuit }: ViewNode): Promise<string[]> {
  const sizes = new Map<Node, number>();
  for (const node of circuit.nodes.filter(({ state }) => state.length > 0)) {
    const counts = node.state.map(({ stateTable }) => `(SELECT count(*) FROM ${stateTable.table})`);
    sizes.set(node, await db.value<number>(`SELECT ${counts.join(' + ')}`));
  }
  return linesOf(circuit, (node) => {
    const { steps, ms } = node.totals;
    return `${steps} batches, ${ms.toFixed(1)} ms${sizes.has(node) ? `, ${sizes.get(node)} rows of state` : ''}`;
  });
}

/** With `analyze`, a query is run on the input that is still there. */
export async function explain(
  parts: ExplainParts,
  call: Call,
  subject: Subject,
  analyze: boolean,
): Promise<Result> {
  const {
    namespace: { store, catalog },
    graph,
    builder,
    scheduler,
  } = parts;
  const named = 'name' in subject ? catalog.require(subject.name) : undefined;
  if (analyze) await scheduler.catchUp([], call.signal);
  const report = async (view: ViewNode): Promise<Result> => {
    const lines = analyze
      ? await store.database.using((db) => measured(db, view))
      : linesOf(view.circuit);
    return tabulate(
      ['plan'],
      lines.map((line) => [line]),
    );
  };
  if (named && 'planned' in named) return report(graph.nodeOf(named));
  return builder.run(call, 'query', async (build) => {
    const query = resolveSubject(catalog, subject);
    if (!(query instanceof Fragment)) {
      const hint = 'EXPLAIN takes a view, a sink or a query; DESCRIBE shows columns';
      throw new MillraceError(
        'invalid_query',
        `"${query.name}" is a ${query.kind}, which has no plan`,
        { hint },
      );
    }
    const view = await unnamedView(builder, call, query, subject);
    if (analyze) await build.fill(view);
    return report(view);
  });
}
