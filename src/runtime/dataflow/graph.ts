/** The running streams, tables and views, each after all that it reads, and who needs what of whom. */
import type { CatalogObject, Standing, Stream, Table } from '../catalog/objects.js';
import type { Progress } from '../store/progress.js';
import {
  waitingIn,
  type GraphNode,
  type SourceNode,
  type StreamNode,
  type TableNode,
  type ViewNode,
} from './nodes.js';
import type { Step } from './step.js';

/** Those who follow the changes of an object from outside the dataflow. */
export interface ChangeListeners {
  has(id: number): boolean;
  /** Reads the followed changes, or those of one object, and hands them over once the step has committed. */
  collect(step: Step, only?: number): Promise<void>;
}

export class Graph {
  readonly listeners: ChangeListeners;
  readonly #nodes = new Map<number, GraphNode>();

  constructor(listeners: ChangeListeners) {
    this.listeners = listeners;
  }

  /** A node with the id of another takes that one's place. */
  add(node: GraphNode): void {
    this.#nodes.set(node.object.id, node);
  }

  remove(id: number): void {
    this.#nodes.delete(id);
  }

  /** Puts a view and its readers after all others, since it may now read newer ones. */
  moveLast(view: ViewNode): void {
    for (const one of [view, ...this.downstream(view.id)]) {
      this.remove(one.id);
      this.add(one);
    }
  }

  get(id: number): GraphNode | undefined {
    return this.#nodes.get(id);
  }

  holds(node: GraphNode): boolean {
    return this.get(node.object.id) === node;
  }

  nodeOf(object: Stream): StreamNode;
  nodeOf(object: Table): TableNode;
  nodeOf(object: Stream | Table): SourceNode;
  nodeOf(object: Standing): ViewNode;
  nodeOf(object: Stream | Table | Standing): GraphNode;
  nodeOf({ id }: CatalogObject): GraphNode {
    return this.#nodes.get(id) as GraphNode;
  }

  get streams(): StreamNode[] {
    return [...this.#nodes.values()].filter((node) => node.kind === 'stream');
  }

  get tables(): TableNode[] {
    return [...this.#nodes.values()].filter((node) => node.kind === 'table');
  }

  get sources(): SourceNode[] {
    return [...this.#nodes.values()].filter((node) => node.kind !== 'view');
  }

  get views(): ViewNode[] {
    return [...this.#nodes.values()].filter((node) => node.kind === 'view');
  }

  /** The views that are not live. */
  get lagging(): ViewNode[] {
    return this.views.filter(({ position }) => position);
  }

  /** The views among these ids. */
  viewsAmong(ids: readonly number[]): ViewNode[] {
    return ids.map((id) => this.get(id)).filter((node) => node?.kind === 'view');
  }

  /** The views that read the object's changes. */
  readersOf(id: number): ViewNode[] {
    return this.views.filter(({ reads }) => reads.includes(id));
  }

  /** The views that read or look up the object, directly or not. With `reads`, lookups do not count. */
  downstream(id: number, by: 'scans' | 'reads' = 'scans'): ViewNode[] {
    const found = new Set([id]);
    return this.views.filter(
      (view) => view[by].some((one) => found.has(one)) && found.add(view.id),
    );
  }

  /** The paused or failed view for which this one waits, if there is one. */
  blockerOf(view: ViewNode): ViewNode | undefined {
    for (const input of this.viewsAmong(view.scans)) {
      const blocker = isStopped(input) ? input : input.position && this.blockerOf(input);
      if (blocker) return blocker;
    }
    return undefined;
  }

  /**
   * Whether the view's results are the same whenever it runs. They are not if it, or a view that
   * reads it, looks a table up or feeds one.
   */
  isRepeatable(view: ViewNode): boolean {
    return [view, ...this.downstream(view.id)].every(
      ({ circuit, object }) =>
        !circuit.nodes.some(({ whole }) => whole) && !('into' in object && object.into),
    );
  }

  /** The positions of the columns whose changes are needed: `all`, some, or undefined for none. */
  demandOn(node: SourceNode): Set<number> | 'all' | undefined {
    const { object } = node;
    const stream = object.kind === 'stream' ? object : undefined;
    const readers = this.readersOf(object.id);
    const logged =
      (stream?.retention ?? 0) > 0 || readers.some(({ position, slow }) => position || slow);
    if (logged || this.listeners.has(object.id)) return 'all';
    const reads = readers.flatMap(({ circuit }) => circuit.reads);
    const positions = reads.flatMap((read) =>
      read.relation.id === object.id ? read.positions : [],
    );
    if (positions.length === 0) return undefined;
    return new Set([...positions, ...(stream?.eventTime ? [stream.eventTime.column.id] : [])]);
  }

  /**
   * Whether a write to the table must also wait for a batch. While some writes wait, all must, since
   * the table as of the last batch is its rows less the writes that wait.
   */
  isFollowed(table: TableNode): boolean {
    return table.stored.waiting > 0 || this.demandOn(table) !== undefined;
  }

  /** How many accepted writes wait for a batch. */
  waitingWrites(progress: Progress): number {
    const targets = this.streams.filter(
      ({ object }) => progress.streams[object.id]?.target !== undefined,
    );
    return this.sources.reduce((sum, node) => sum + waitingIn(node), targets.length);
  }
}

/** It is paused or has failed, and is not being tried again. */
export function isStopped({ position, retrying }: ViewNode): boolean {
  return position?.status === 'paused' || (position?.status === 'failed' && !retrying);
}
