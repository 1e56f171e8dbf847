/**
 * Fills a new view in the background, from the tables, views and retained rows that it reads and from
 * what connectors can read again. No row is late meanwhile: windows close at the end. The view has a
 * position from the start, so it then catches up like any other that is behind.
 */
import { positional } from '../../planner/circuit.js';
import { list, names } from '../../planner/operators/operator.js';
import { withController } from '../base/cancel.js';
import { inLane } from '../base/lanes.js';
import type { Stream } from '../catalog/objects.js';
import type { Decoded, Offsets, Staging } from '../connector.js';
import type { Connection } from '../db/database.js';
import { interruptible } from '../db/interrupt.js';
import { stored, temporary } from '../store/names.js';
import type { Position } from '../store/positions.js';
import type { Progress } from '../store/progress.js';
import type { Store } from '../store/store.js';
import type { CatchUp } from './catch-up.js';
import type { Graph } from './graph.js';
import { logged } from './input.js';
import { committedRows, type GraphNode, type StreamNode, type ViewNode } from './nodes.js';
import type { Positions } from './positions.js';
import { trimNow } from './retention.js';
import { SLICE_ROWS } from './slices.js';
import type { BatchContext, Step, Stepper } from './step.js';
import { followsClock } from './watermarks.js';

export interface BackfillParts {
  readonly store: Store;
  readonly graph: Graph;
  readonly stepper: Stepper;
  readonly positions: Positions;
  readonly catchUp: CatchUp;
  /** Decodes again all that a stream's connector has given up to the offsets, a batch at a time. */
  replay(
    stream: Stream,
    upTo: Offsets,
    staging: Staging,
    notice: (text: string) => void,
  ): AsyncIterable<Decoded>;
}

export interface BackfillOptions {
  readonly signal: AbortSignal;
  /** Called with the lock as the view is added. It throws if the view no longer fits the catalog. */
  check(): void;
  /** Stands around each step, and may give it a time limit. */
  limit<T>(signal: AbortSignal, work: (signal: AbortSignal) => Promise<T>): Promise<T>;
}

/** One input as it was when the view was added. */
interface Snapshot {
  readonly node: GraphNode;
  /** A `FROM` item for its rows. */
  readonly from: string;
  /** For a stream that is read again: how far it had been read, and how many rows that had given. */
  readonly offsets?: Offsets;
  rows: number;
  /** Retention had removed some of its rows. */
  readonly trimmed: boolean;
}

/** Each step reads the view's state, so a large input takes fewer and larger steps. */
const [STEPS, LARGEST_STEP] = [10, 8 * SLICE_ROWS];

function snapshotOf(node: GraphNode, progress: Progress): Snapshot {
  const { rows = 0, trimmed = false } = progress.streams[node.object.id] ?? {};
  if (node.kind !== 'stream') return { node, from: committedRows(node), rows: 0, trimmed };
  const from = node.log.of({ after: -1, upTo: progress.batch });
  if (node.object.takesWrites) return { node, from, rows: 0, trimmed };
  return { node, from, rows, offsets: new Map(node.offsets.committed), trimmed: false };
}

/** A new view starts at its input that is furthest behind. `ahead` notes the batches of the others. */
function startOf(graph: Graph, view: ViewNode, head: Position): Position {
  const inputs = graph.viewsAmong(view.scans).flatMap(({ position }) => position ?? []);
  const { batch, frontiers } = inputs.reduce(
    (least, one) => (one.batch < least.batch ? one : least),
    head,
  );
  const batchOf = (id: number): number => graph.viewsAmong([id])[0]?.position?.batch ?? head.batch;
  const ahead =
    batch < head.batch ? Object.fromEntries(view.reads.map((id) => [id, batchOf(id)])) : undefined;
  return { status: 'building', batch, frontiers, ahead };
}

class Backfill {
  readonly #parts: BackfillParts;
  readonly #view: ViewNode;
  readonly #db: Connection;
  readonly #options: BackfillOptions;
  #steps = 0;

  constructor(parts: BackfillParts, view: ViewNode, db: Connection, options: BackfillOptions) {
    this.#parts = parts;
    this.#view = view;
    this.#db = db;
    this.#options = options;
  }

  async run(): Promise<string[]> {
    const inputs = await this.#start();
    const replayed = inputs.filter(({ offsets }) => offsets?.size);
    const copied = inputs.filter(({ offsets, rows }) => !offsets && rows > 0);
    const largest = Math.max(0, ...copied.map(({ rows }) => rows));
    const size = Math.min(LARGEST_STEP, Math.max(SLICE_ROWS, Math.ceil(largest / STEPS)));
    const notices: string[] = [];
    for (let start = 0; start === 0 || start < largest; start += size) {
      const isLast = replayed.length === 0 && start + size >= largest;
      const rows = copied.reduce(
        (sum, one) => sum + Math.max(0, Math.min(size, one.rows - start)),
        0,
      );
      await this.#step(rows, isLast, async ({ changes }) => {
        for (const { node } of copied.filter((one) => one.rows > start)) {
          const slice = `${copyOf(node)} WHERE rowid >= ${start} AND rowid < ${start + size}`;
          const from = `(SELECT *, 1 AS _w${node.kind === 'stream' ? ', rowid AS _at' : ''} FROM ${slice})`;
          changes.set(
            node.object.id,
            node.kind === 'stream' ? logged(node, from) : { from, net: true },
          );
        }
      });
    }
    for (const input of replayed) notices.push(...(await this.#replay(input)));
    if (replayed.length > 0) await this.#step(0, true, async () => undefined);
    const gone = inputs.filter(({ trimmed }) => trimmed).map(({ node }) => node.object.name);
    return [
      ...notices,
      ...gone.map((name) => `earlier rows of ${name} are gone: they outlived its retention`),
    ];
  }

  /** Adds the view, and copies its inputs as they were at that moment, while the batches go on. */
  #start(): Promise<Snapshot[]> {
    const { store, graph, positions } = this.#parts;
    const [view, db, { signal, check }] = [this.#view, this.#db, this.#options];
    const add = async (): Promise<Snapshot[]> => {
      check();
      await trimNow(graph, store);
      // With nothing that an earlier time would matter to, the view may as well start at the present.
      if (graph.waitingWrites(store.progress) === 0 && !followsClock(graph))
        store.passTime(store.time);
      await store.write(async (tx) => {
        if (view.definitions.length > 0) await tx.run(view.definitions.join(';'));
        await positions.move(tx, view, startOf(graph, view, positions.head));
        tx.onCommit(() => graph.add(view));
      });
      // The first read of the store fixes what this connection's transaction sees.
      await db.run(`FROM ${stored('progress')}`);
      return view.reads.map((id) => snapshotOf(graph.get(id) as GraphNode, store.progress));
    };
    return db.transaction(async () => {
      const inputs = await store.lock.run(add, signal);
      for (const input of inputs.filter(({ offsets }) => !offsets)) {
        const columns = list(
          names(
            input.node.kind === 'stream'
              ? input.node.log.columns
              : positional(input.node.object.columns),
          ),
        );
        const copy = `CREATE TEMP TABLE ${copyOf(input.node)} AS SELECT ${columns} FROM ${input.from}`;
        input.rows = await interruptible(db, signal, () => db.run(copy));
      }
      view.unfilled += inputs.reduce((sum, { rows }) => sum + rows, 0);
      return inputs;
    });
  }

  async #replay({ node, offsets, rows: expected }: Snapshot): Promise<string[]> {
    const { object, builder } = node as StreamNode;
    const shape = builder.shape(this.#parts.store.settings.get('timezone'));
    const staging = { ...shape, db: this.#db, table: temporary('replay'), unhurried: true };
    const lost: string[] = [];
    let missing = expected;
    for await (const { rows } of this.#parts.replay(object, offsets as Offsets, staging, (text) =>
      lost.push(text),
    )) {
      if (rows === 0) continue;
      await this.#step(Math.max(0, Math.min(rows, missing)), false, async (step) => {
        // Its bad records were reported when they were first read.
        const silent = { ...step.batchFor(object), reject: async () => undefined };
        step.changes.set(object.id, await builder.fromStaging(silent, staging));
      });
      missing -= rows;
    }
    this.#view.unfilled -= Math.max(0, missing);
    // As when a topic was compacted, or an added column cannot take what old records have in it.
    if (missing > 0 && lost.length === 0)
      lost.push(`earlier rows of ${object.name} are gone: ${missing} can no longer be read`);
    return lost;
  }

  /** Until the last step no watermark is known, so no window closes and no row is late. */
  async #step(rows: number, isLast: boolean, feed: (step: Step) => Promise<void>): Promise<void> {
    const { store, stepper, catchUp } = this.#parts;
    const [view, db, { limit }] = [this.#view, this.#db, this.#options];
    const start = view.position as Position;
    const { time = store.progress.time } = start.frontiers;
    const isFirst = this.#steps++ === 0;
    const open = { time, watermarks: {} };
    const context: BatchContext = {
      ...{ batch: start.batch, time, filling: isFirst ? 'first' : 'later' },
      before: isFirst ? { watermarks: {} } : open,
      after: isLast ? start.frontiers : open,
    };
    const work = async (signal: AbortSignal): Promise<void> => {
      const fill = async (step: Step): Promise<void> => {
        await feed(step);
        await step.advance(view);
        // The target is sent the result, and not the steps on the way to it.
        if (isLast && !isFirst && !view.object.planned.facts.appendOnly)
          await view.outbox?.net(step.tx, start.batch);
        step.tx.onCommit(
          () => ([view.unfilled, view.done] = [view.unfilled - rows, view.done + rows]),
        );
      };
      if (isLast)
        return catchUp.commit(view, { db, signal }, context, fill, () => ({
          ...start,
          status: 'behind',
        }));
      await stepper.write(context, (step) => interruptible(db, signal, () => fill(step)), db);
    };
    await limit(this.#options.signal, (signal) => inLane(signal, work, true));
  }
}

function copyOf({ object }: GraphNode): string {
  return temporary(`copy ${object.id}`);
}

/** Adds the view to the graph, and fills it. Gives a notice for each input whose earlier rows are gone. */
export function backfill(
  parts: BackfillParts,
  view: ViewNode,
  options: BackfillOptions,
): Promise<string[]> {
  return parts.catchUp.run(view, (db, stop) =>
    withController([stop, options.signal], ({ signal }) =>
      new Backfill(parts, view, db, { ...options, signal }).run(),
    ),
  );
}
