/** A started context, as a program for the engine's scheduler. */
import { abandonable } from '../../runtime/base/cancel.js';
import { ManualClock } from '../../runtime/base/clock.js';
import { EngineBase } from '../../runtime/engine/engine.js';
import type { Writes } from '../../runtime/store/journal.js';
import type { Product, Program } from '../../runtime/engine/programs/program.js';
import type { ProgramRunner } from '../../runtime/engine/programs/runner.js';
import { MillraceError } from '../../sql/errors.js';
import type { StreamingSettings } from '../conf.js';
import { InputHost, type Input } from '../inputs/input.js';
import type { RDD } from '../rdd/rdd.js';
import { BatchScope } from '../rdd/scope.js';
import type { SparkContext } from '../spark-context.js';
import { Time } from '../time.js';
import { Checkpoint, type Listed, type Shelf } from './checkpoint.js';
import { evaluate, type Evaluation } from './evaluation.js';
import type { Graph, StreamNode } from './graph.js';
import type { BatchInfo, Listeners } from './listeners.js';
import { RateController } from './rate.js';

/** How long a stop that is not graceful waits for the running batch, as in Spark. */
const PATIENCE_MS = 2000;

export interface Owner {
  readonly graph: Graph;
  readonly sparkContext: SparkContext;
  readonly settings: StreamingSettings;
  readonly listeners: Listeners;
  /** Stops the context with this failure. */
  fail(error: unknown): void;
  /** Stops the job, because its engine is closing. */
  interrupt(): Promise<void>;
}

interface OpenInput {
  readonly id: string;
  readonly node: StreamNode<unknown>;
  readonly input: Input<unknown, unknown>;
  readonly controller: RateController;
  /** What the current batch reads, once that is chosen. */
  fixed: { readonly value: unknown } | undefined;
}

function listing(nodes: Iterable<StreamNode<unknown>>): Map<StreamNode<unknown>, Listed> {
  const listed = new Map<StreamNode<unknown>, Listed>();
  const unnamed = { input: 0, operator: 0 };
  for (const node of nodes) {
    const { work, name } = node;
    if (!('signature' in work)) continue;
    const kind = 'fix' in work ? 'input' : 'operator';
    const id = name === undefined ? `${kind} ${++unnamed[kind]}` : `"${name}"`;
    listed.set(node, { id, signature: work.signature });
  }
  return listed;
}

export class Job implements Program {
  due = Infinity;
  readonly #owner: Owner;
  readonly #engine: EngineBase;
  readonly #runner: ProgramRunner;
  readonly #evaluation: Evaluation;
  readonly #inputs: OpenInput[] = [];
  readonly #abandon = new AbortController();
  #checkpoint!: Checkpoint;
  #progress!: Shelf;
  #zero = 0;
  #scope: BatchScope | undefined;
  #info!: BatchInfo & { readonly processingStartTime: number; readonly schedulingDelay: number };
  #failed = false;

  constructor(owner: Owner, engine: EngineBase) {
    const host = EngineBase.hostOf(engine);
    const { graph, listeners, sparkContext } = owner;
    this.#owner = owner;
    this.#engine = engine;
    this.#evaluation = {
      ...{ graph, listeners, needed: graph.needed(), clock: host.store.clock },
      ...{ session: sparkContext.session, signal: this.#abandon.signal },
    };
    this.#runner = host.admit(this);
  }

  /** Whether the caller is code that the running batch waits for. */
  get isCalling(): boolean {
    return this.#scope !== undefined && BatchScope.current() === this.#scope;
  }

  /** Recovers from `folder`, if there is one, opens the inputs and lets the batches run. */
  async start(startTime: number, folder: string | undefined): Promise<void> {
    const { graph, needed, clock } = this.#evaluation;
    const { interval } = graph;
    const checkpoint = new Checkpoint(this.#runner, await this.#recover(folder));
    const listed = listing(needed.keys());
    const zero = Math.floor(startTime / interval) * interval;
    this.#checkpoint = checkpoint;
    this.#zero = checkpoint.match({ interval, zero, operators: [...listed.values()] }, folder);
    this.#progress = checkpoint.shelf('progress', "a batch's input");
    const last = this.#progress.take<number>('last') ?? this.#zero;
    this.due = last + interval;
    // As in Spark, a manual clock goes on from the checkpoint's time.
    if (clock instanceof ManualClock && clock.now() < last) void clock.jump(last - clock.now());

    for (const [node, { id, signature }] of listed) {
      const { work } = node;
      const what = 'fix' in work ? 'the data' : 'the state';
      const shelf = checkpoint.shelf(id, `${what} of ${signature} (${id})`);
      if ('restore' in work) work.restore(shelf);
      else if ('fix' in work) await this.#open(id, node, work, shelf);
    }
    await this.#runner.log(checkpoint.drain());
    for (const { input } of this.#inputs) input.start?.();
    this.#runner.start();
  }

  async fix(): Promise<Writes> {
    for (const open of this.#inputs) {
      if (open.fixed) continue;
      open.fixed = { value: await open.input.fix() };
      this.#progress.put(open.id, open.fixed);
    }
    return this.#checkpoint.drain();
  }

  async run(): Promise<Product> {
    const { clock, listeners, signal } = this.#evaluation;
    const time = this.due;
    const processingStartTime = clock.now();
    const rdds = new Map<StreamNode<unknown>, RDD<unknown>>();
    const streamIdToInputInfo = new Map<number, { numRecords: number }>();
    let numRecords = 0;
    for (const [streamId, { id, node, input, fixed }] of this.#inputs.entries()) {
      const rdd = await input.read(fixed?.value);
      rdds.set(node, rdd);
      streamIdToInputInfo.set(streamId, { numRecords: rdd.plan.size ?? 0 });
      numRecords += rdd.plan.size ?? 0;
      this.#progress.delete(id);
    }
    const submissionTime = Math.min(time, processingStartTime);
    const submitted = {
      batchTime: new Time(time),
      numRecords,
      streamIdToInputInfo,
      submissionTime,
    };
    const schedulingDelay = processingStartTime - submissionTime;
    this.#info = { ...submitted, processingStartTime, schedulingDelay };
    listeners.tell('onBatchSubmitted', { batchInfo: submitted });
    listeners.tell('onBatchStarted', { batchInfo: this.#info });

    const scope = (this.#scope = new BatchScope(this.#runner.isDurable));
    const moment = { time, elapsed: time - this.#zero };
    const evaluation = scope.enter(() => evaluate(this.#evaluation, scope, rdds, moment));
    const insertions = await abandonable(evaluation, signal);
    this.#progress.put('last', time);
    return { input: numRecords, writes: this.#checkpoint.drain(), insertions };
  }

  async committed(): Promise<void> {
    const { clock, listeners, graph } = this.#evaluation;
    const { processingStartTime, schedulingDelay, streamIdToInputInfo } = this.#info;
    const end = clock.now();
    const processingDelay = end - processingStartTime;
    this.due += graph.interval;
    for (const [streamId, open] of this.#inputs.entries()) {
      const records = streamIdToInputInfo.get(streamId)?.numRecords ?? 0;
      open.controller.record({ end, records, processingDelay, schedulingDelay });
      await open.input.committed?.(open.fixed?.value);
      open.fixed = undefined;
    }
    const delays = { processingDelay, totalDelay: schedulingDelay + processingDelay };
    const batchInfo = { ...this.#info, ...delays, processingEndTime: end };
    listeners.tell('onBatchCompleted', { batchInfo });
  }

  failed(error: unknown): void {
    this.#failed = true;
    if (!this.#abandon.signal.aborted) this.#owner.fail(error);
  }

  close(): Promise<void> {
    return this.#owner.interrupt();
  }

  /** A graceful stop runs the batches for what was received at once, ahead of the clock. */
  async stop(gracefully: boolean): Promise<void> {
    const now = this.#evaluation.clock.now();
    const inputs = this.#inputs.map(({ input }) => input);
    const giveUp = gracefully ? undefined : setTimeout(() => this.#abandon.abort(), PATIENCE_MS);
    const paused = this.#runner.pause();
    const report = (error: unknown): void => this.#owner.fail(error);
    for (const input of inputs) await input.stop?.().catch(report);
    await paused;
    clearTimeout(giveUp);
    try {
      const waits = await Promise.all(inputs.map((input) => gracefully && input.hasUnread?.()));
      let unread = waits.some(Boolean);
      const isOwed = (): boolean =>
        unread || this.due <= now || inputs.some((one) => one.holdsData);
      while (gracefully && !this.#failed && isOwed()) {
        unread = false;
        await this.#runner.step();
      }
    } finally {
      for (const input of inputs) await input.close?.().catch(report);
      EngineBase.hostOf(this.#engine).runners.delete(this.#runner);
    }
  }

  async #recover(folder: string | undefined): Promise<Map<string, string>> {
    if (folder === undefined) return new Map();
    if ([...EngineBase.hostOf(this.#engine).runners].some((one) => one.isDurable)) {
      throw new MillraceError(
        'in_use',
        `the checkpoint in ${folder} is in use by another context`,
        {
          hint: 'stop that one, or give this one an engine of its own',
        },
      );
    }
    return this.#runner.recover();
  }

  async #open(
    id: string,
    node: StreamNode<unknown>,
    input: Input<unknown, unknown>,
    shelf: Shelf,
  ): Promise<void> {
    const { settings, graph } = this.#owner;
    const controller = new RateController(settings, graph.interval);
    const streamId = this.#inputs.length;
    this.#inputs.push({ id, node, input, controller, fixed: this.#progress.take(id) });
    const name = node.name ?? input.signature;
    const [engine, runner, signal] = [this.#engine, this.#runner, this.#abandon.signal];
    const own = { name, streamId, shelf, controller, engine, runner, signal };
    await input.open(new InputHost(this.#owner, own));
  }
}
