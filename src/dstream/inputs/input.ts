/** What a job asks of an input, and what it gives one. */
import type * as connector from '../../runtime/connector.js';
import { EngineBase } from '../../runtime/engine/engine.js';
import type { ProgramHost } from '../../runtime/engine/programs/host.js';
import type { ProgramRunner } from '../../runtime/engine/programs/runner.js';
import { Options } from '../../runtime/options.js';
import { messageOf } from '../../sql/errors.js';
import type { StreamingSettings } from '../conf.js';
import type { Shelf } from '../job/checkpoint.js';
import type { Owner } from '../job/job.js';
import type { RateController } from '../job/rate.js';
import type { RDD } from '../rdd/rdd.js';
import type { SparkContext } from '../spark-context.js';
import type { Awaitable } from '../values/types.js';

/**
 * For each batch the job calls `fix`, stores the result, calls `read` with it, runs the user's code,
 * commits, and calls `committed`. After a crash it skips `fix`, and `read` must give the same data.
 * What `open` and `fix` put on the shelf is stored at once; what `read` puts there, with the commit.
 */
export interface Input<T, Fixed> {
  /** Says what it is. A checkpoint fits only an input with the same. */
  readonly signature: string;
  open(host: InputHost): Awaitable<void>;
  /** Data may arrive from now on. */
  start?(): void;
  /** Chooses the next batch's data, and describes it in plain values. */
  fix(): Awaitable<Fixed>;
  read(fixed: Fixed): Awaitable<RDD<T>>;
  committed?(fixed: Fixed): Awaitable<void>;
  /** Takes in no more data. A batch may be running, and more may follow. */
  stop?(): Promise<void>;
  /** A graceful stop runs batches for as long as this is true. */
  readonly holdsData?: boolean;
  /** Asked once by a graceful stop, which then runs one more batch. */
  hasUnread?(): Promise<boolean>;
  /** Also called if `open` has thrown. */
  close?(): Promise<void>;
}

export interface SourceDefinition {
  /** As in `WITH (...)`, `connector` among them. */
  readonly options: Readonly<Record<string, string | number | boolean>>;
  readonly columns: readonly connector.ConnectorColumn[];
}

interface Own {
  readonly name: string;
  readonly streamId: number;
  readonly shelf: Shelf;
  readonly controller: RateController;
  readonly engine: EngineBase;
  readonly runner: ProgramRunner;
  readonly signal: AbortSignal;
}

export class InputHost {
  readonly runtime: ProgramHost;
  readonly engine: EngineBase;
  readonly sparkContext: SparkContext;
  readonly settings: StreamingSettings;
  /** The batch interval, in milliseconds. */
  readonly interval: number;
  readonly streamId: number;
  readonly shelf: Shelf;
  /** It comes when a stop no longer waits for the running batch. */
  readonly signal: AbortSignal;
  readonly #owner: Owner;
  readonly #own: Own;

  constructor(owner: Owner, own: Own) {
    this.#owner = owner;
    this.#own = own;
    this.runtime = EngineBase.hostOf(own.engine);
    this.engine = own.engine;
    this.sparkContext = owner.sparkContext;
    this.settings = owner.settings;
    this.interval = owner.graph.interval;
    this.streamId = own.streamId;
    this.shelf = own.shelf;
    this.signal = own.signal;
  }

  /** The records a second that backpressure allows now. Infinity if it sets no limit. */
  get rate(): number {
    return this.#own.controller.rate;
  }

  /** With `creating`, the connector checks the outside world and chooses where to start. */
  async connect(
    { options: given, columns }: SourceDefinition,
    creating: boolean,
  ): Promise<connector.Source | connector.Receiver> {
    return this.runtime.source({
      name: this.#own.name,
      columns,
      options: Options.of(given),
      creating,
    });
  }

  reject(decoded: connector.Decoded): Promise<void> {
    return this.#own.runner.reject(this.#own.name, decoded);
  }

  warn(message: string): void {
    this.runtime.messages.warn(`${this.#own.name}: ${message}`);
  }

  /** Stops the context, with this error for `awaitTermination`. */
  fail(error: unknown): void {
    this.#owner.fail(error);
  }

  tell(
    event: 'onReceiverStarted' | 'onReceiverError' | 'onReceiverStopped',
    lastErrorMessage = '',
    error?: unknown,
  ): void {
    const { name, streamId } = this.#own;
    const lastError = error === undefined ? '' : messageOf(error);
    const active = event !== 'onReceiverStopped';
    const receiverInfo = { name, streamId, active, lastErrorMessage, lastError };
    this.#owner.listeners.tell(event, { receiverInfo });
  }
}
