/**
 * A sink whose query is planned anew. It keeps its id, its outbox and its connection, so that its
 * target sees one sink throughout, and is sent the new result less the old.
 */
import { stageNet, unionAll, weighted } from '../../../planner/operators/operator.js';
import type { StateTable } from '../../../planner/operators/state-table.js';
import { MillraceError } from '../../../sql/errors.js';
import type { SinkObject } from '../../catalog/objects.js';
import type { Graph } from '../../dataflow/graph.js';
import { ViewNode } from '../../dataflow/nodes.js';
import { feedLogged } from '../../dataflow/slices.js';
import type { Step } from '../../dataflow/step.js';
import type { Outbox } from '../../store/outbox.js';

const misfit = (message: string): MillraceError => new MillraceError('unsupported', message);

function refuseMisfit(graph: Graph, old: ViewNode, fresh: ViewNode): void {
  const traits = ({ object, outbox }: ViewNode): Record<string, string> => ({
    columns: `(${object.columns.map(({ name, type }) => `${name} ${type}`).join(', ')})`,
    mode: (object as SinkObject).mode,
    key: `(${outbox?.key.map(({ name }) => name).join(', ')})`,
  });
  const [before, after] = [traits(old), traits(fresh)];
  const changed = Object.keys(before).find((trait) => before[trait] !== after[trait]);
  if (changed)
    throw misfit(`its ${changed} would change from ${before[changed]} to ${after[changed]}`);
  // Late rows and lookups make a stream's past differ from its replay.
  const readsStream = old.reads.some((id) => graph.get(id)?.kind === 'stream');
  if (!old.result && readsStream && old.circuit.stateTables.length > 0)
    throw misfit('it keeps no record of what it has sent, as a materialized view before it would');
}

export class Handover {
  /** The old query run afresh. It shows what the sink has been given, where the sink keeps no result. */
  readonly twin: ViewNode | undefined;
  readonly #graph: Graph;
  readonly #old: ViewNode;
  readonly #fresh: ViewNode;

  constructor(graph: Graph, old: ViewNode, fresh: ViewNode, twin: SinkObject | undefined) {
    if (old.outbox) refuseMisfit(graph, old, fresh);
    this.twin = twin && new ViewNode(twin);
    this.#graph = graph;
    this.#old = old;
    this.#fresh = fresh;
  }

  /** Puts the difference in the old sink's outbox. It throws if that cannot be sent. */
  async send(step: Step): Promise<void> {
    const { outbox, result, object } = this.#old;
    if (!outbox) return;
    const rowsOf = (view: ViewNode, sign: string): string =>
      weighted(outbox.columns, `${sign}_w`, (view.outbox as Outbox).table);
    if (this.twin) for (const view of [this.#old, this.twin]) await this.#drain(step, view);
    const sent = this.twin
      ? rowsOf(this.twin, '-')
      : weighted(outbox.columns, -1, (result as StateTable).table);
    const changes = await stageNet(
      step.tx,
      outbox.columns,
      unionAll([rowsOf(this.#fresh, ''), sent]),
    );
    if (!changes) return;
    if ((object as SinkObject).mode === 'append') {
      const removed = await step.tx.db.value<number>(
        `SELECT count(*) FROM ${changes.from} WHERE _w < 0`,
      );
      if (removed > 0) throw misfit(`in append mode it cannot take back ${removed} of its rows`);
    }
    await outbox.add(step.tx, changes, step.context.batch);
  }

  /** Gives a view that is behind all that is logged for it, so that the old sink and its twin have had the same. */
  async #drain(step: Step, view: ViewNode): Promise<void> {
    if (!view.position) return;
    const own = step.fork({ ...step.context, before: view.position.frontiers });
    await feedLogged(this.#graph, own, view, step.context.batch - 1);
    await own.advance(view);
  }
}
