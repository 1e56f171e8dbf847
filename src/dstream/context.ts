/** The entry to a streaming job: it makes the inputs, and starts and stops the batches. */
import type { Change, EngineOptions, Params } from '../runtime/api.js';
import type { EngineBase } from '../runtime/engine/engine.js';
import type { Row } from '../runtime/db/values.js';
import { didYouMean, MillraceError } from '../sql/errors.js';
import { SparkConf, streamingSettings, type StorageLevel } from './conf.js';
import { EngineSlot } from './engine-slot.js';
import { ChangeInput } from './inputs/changes.js';
import { QueueInput, type Queued } from './inputs/queue.js';
import { ReceiverInput, type Receiver } from './inputs/receiver.js';
import { SocketInput } from './inputs/socket.js';
import { TextFileInput } from './inputs/text-files.js';
import { Graph } from './job/graph.js';
import { Lifecycle, type StreamingContextState } from './job/lifecycle.js';
import { Listeners, type StreamingListener } from './job/listeners.js';
import type { RDD } from './rdd/rdd.js';
import { SparkContext } from './spark-context.js';
import type { SqlResult } from './sql/session.js';
import { DStream, InputDStream, nodesOf } from './stream/dstream.js';
import { transformer } from './stream/transformations.js';
import { millisOf, type DurationLike, type Time } from './time.js';
import type { Awaitable, Element } from './values/types.js';

export interface StreamingOptions extends Pick<EngineOptions, 'clock' | 'print' | 'onWarning'> {
  readonly conf?: SparkConf;
  /** An open engine to run on. Its clock is used, and it stays open when the context stops. */
  readonly engine?: EngineBase;
  readonly sparkContext?: SparkContext;
  readonly [setting: `spark.${string}`]: string | number | boolean;
}

const OPTIONS = ['clock', 'print', 'onWarning', 'conf', 'engine', 'sparkContext'];

type Setup = StreamingOptions | SparkConf | SparkContext;

function optionsOf(setup: Setup, more: StreamingOptions = {}): StreamingOptions {
  if (setup instanceof SparkConf) return { ...more, conf: setup };
  if (setup instanceof SparkContext) return { ...more, sparkContext: setup };
  return { ...more, ...setup };
}

function confOf(options: StreamingOptions): SparkConf {
  const conf = options.sparkContext?.getConf() ?? options.conf?.clone() ?? new SparkConf();
  for (const [name, value] of Object.entries(options)) {
    if (name.startsWith('spark.')) conf.set(name, String(value));
    else if (!OPTIONS.includes(name)) {
      const hint = didYouMean(name, OPTIONS) ?? `its options are ${OPTIONS.join(', ')}`;
      throw new MillraceError('invalid_option', `unknown option "${name}" for a context`, { hint });
    }
  }
  return conf;
}

/** In the order of their starts. */
const started = new Set<StreamingContext>();

export class StreamingContext {
  readonly sparkContext: SparkContext;
  readonly graph: Graph;
  readonly #slot: EngineSlot;
  readonly #listeners: Listeners;
  readonly #lifecycle: Lifecycle;

  constructor(setup: Setup, batchInterval: DurationLike, options?: StreamingOptions);
  constructor(master: string, appName: string, batchInterval: DurationLike);
  constructor(
    setup: Setup | string,
    second: DurationLike,
    third?: StreamingOptions | DurationLike,
  ) {
    const named = typeof setup === 'string';
    const options = named
      ? { conf: new SparkConf().setMaster(setup).setAppName(String(second)) }
      : optionsOf(setup, third as StreamingOptions | undefined);
    const conf = confOf(options);
    const { clock, print, engine, ...given }: StreamingOptions = options;
    const sparkContext = (this.sparkContext = given.sparkContext ?? new SparkContext(conf));
    const onWarning = given.onWarning ?? ((message: string) => sparkContext.log('WARN', message));
    const onFailure = (error: MillraceError): void => this.#lifecycle.fail(error);
    const interval = millisOf(named ? (third as DurationLike) : second, 'the batch interval', 1);
    const graph = (this.graph = new Graph(interval));
    const listeners = (this.#listeners = new Listeners(onWarning));
    const settings = streamingSettings(conf);
    this.#slot = new EngineSlot({ clock, print, onWarning, onFailure }, engine);
    this.#lifecycle = new Lifecycle({ graph, sparkContext, settings, listeners }, this.#slot);
    sparkContext.session.slot = this.#slot;
  }

  /** `create` is always called, since a checkpoint holds no code. `start` resumes from the folder. */
  static getOrCreate(folder: string, create: () => StreamingContext): StreamingContext;
  static getOrCreate(
    folder: string,
    create: () => Promise<StreamingContext>,
  ): Promise<StreamingContext>;
  static getOrCreate(
    folder: string,
    create: () => Awaitable<StreamingContext>,
  ): Awaitable<StreamingContext> {
    const keep = (context: StreamingContext): StreamingContext => {
      if (!(context instanceof StreamingContext)) {
        const hint = 'end it with: return ssc';
        throw new MillraceError('invalid_option', 'the function returned no context', { hint });
      }
      if (context.#slot.folder === undefined) context.checkpoint(folder);
      return context;
    };
    const created = create();
    return created instanceof Promise ? created.then(keep) : keep(created as StreamingContext);
  }

  /** The running context that was started last. */
  static getActive(): StreamingContext | undefined {
    return [...started].findLast((context) => context.#lifecycle.isActive);
  }

  static getActiveOrCreate<C extends Awaitable<StreamingContext>>(
    ...given: [create: () => C] | [folder: string, create: () => C]
  ): C | StreamingContext {
    const active = StreamingContext.getActive();
    if (given.length === 1) return active ?? given[0]();
    return active ?? StreamingContext.getOrCreate(given[0], given[1] as () => StreamingContext);
  }

  /** Keeps state, offsets and received data in a Millrace data folder, and resumes from what is there. */
  checkpoint(folder: string): void {
    this.graph.checkOpen('set the checkpoint folder');
    this.#slot.keepIn(folder);
  }

  /** Keeps each stream's RDDs this long, for `slice`. */
  remember(duration: DurationLike): void {
    this.graph.checkOpen('set how long RDDs are remembered');
    this.graph.remembered = millisOf(duration);
  }

  socketTextStream(host: string, port: number | string, level?: StorageLevel): DStream<string>;
  socketTextStream(host: string, port: number | string): DStream<string> {
    return new InputDStream(this, new SocketInput(host, port));
  }

  textFileStream(folder: string): DStream<string> {
    return new InputDStream(this, new TextFileInput(folder));
  }

  /** Batches take from the front of the array, to which more may be pushed at any time. */
  queueStream<T extends Element>(
    queue: Queued<T>[],
    oneAtATime = true,
    defaultRDD?: RDD<T>,
  ): DStream<T> {
    return new InputDStream(this, new QueueInput(queue, oneAtATime, defaultRDD));
  }

  receiverStream<T>(receiver: Receiver<T>): DStream<T> {
    return new InputDStream(this, new ReceiverInput(receiver));
  }

  /** The rows of a SQL view, table or query, and from then on its changes. */
  changeStream<R = Row>(nameOrQuery: string): DStream<{ diff: Change['diff']; row: R }> {
    const changes: DStream<unknown> = new InputDStream(this, new ChangeInput(nameOrQuery));
    return changes as DStream<{ diff: Change['diff']; row: R }>;
  }

  union<T>(...streams: (DStream<T> | readonly DStream<T>[])[]): DStream<T> {
    return this.transform(streams.flat(), (rdds) => this.sparkContext.union(rdds));
  }

  transform<T, U>(
    streams: readonly DStream<T>[],
    change: (rdds: RDD<T>[], time: Time) => Awaitable<RDD<U>>,
  ): DStream<U> {
    const operator = transformer((rdds, time) => change(rdds as RDD<T>[], time));
    return new DStream(this, this.graph.add(operator, nodesOf(streams)));
  }

  /**
   * Spark SQL over the temporary views and the engine's own objects. A statement that is not awaited
   * runs before the next that is, at the start, or at the end of the output that wrote it.
   */
  sql<R = Row>(text: string, params?: Params): SqlResult<R> {
    return this.sparkContext.session.sql<R>(text, params);
  }

  /** The engine that the job runs on. Set the checkpoint folder first. */
  async engine(): Promise<EngineBase> {
    await this.sparkContext.session.settle();
    return this.#slot.open();
  }

  addStreamingListener(listener: StreamingListener): void {
    this.#listeners.all.add(listener);
  }

  removeStreamingListener(listener: StreamingListener): void {
    this.#listeners.all.delete(listener);
  }

  getState(): StreamingContextState {
    return this.#lifecycle.state;
  }

  start(): Promise<void> {
    for (const context of started) if (!context.#lifecycle.isActive) started.delete(context);
    started.add(this);
    return this.#lifecycle.start();
  }

  /** Rejects with what a batch threw, once the context has stopped over it. */
  async awaitTermination(): Promise<void> {
    await this.#lifecycle.wait(undefined);
  }

  async awaitTerminationOrTimeout(timeout: DurationLike): Promise<boolean> {
    return this.#lifecycle.wait(millisOf(timeout, 'the timeout'));
  }

  /** A graceful stop ends the receivers, and then processes all that they have received. */
  stop(stopSparkContext = true, stopGracefully = false): Promise<void> {
    started.delete(this);
    return this.#lifecycle.stop(stopSparkContext, stopGracefully);
  }
}
