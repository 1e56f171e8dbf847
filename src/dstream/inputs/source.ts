/**
 * An input on one of the runtime's replayable sources. A batch is fixed as a mark for each part, and
 * read from the committed offsets up to those marks, so a replay reads the same.
 */
import { keepTrying } from '../../runtime/base/backoff.js';
import type { Staging, Offsets, Source } from '../../runtime/connector.js';
import { translate } from '../../runtime/db/errors.js';
import type { Json } from '../../runtime/db/values.js';
import type { RDD } from '../rdd/rdd.js';
import type { Input, InputHost, SourceDefinition } from './input.js';
import { openStaging } from './staging.js';

const OFFSET = 'offset ';

export abstract class SourceInput<T> implements Input<T, Offsets> {
  abstract readonly signature: string;
  protected host!: InputHost;
  protected source!: Source;
  /** How far each part has been read. Change it through `move`. */
  protected readonly offsets = new Map<string, Json>();
  #staging: Staging | undefined;
  #outage: string | undefined;

  /** Called once; `host` is set. */
  protected abstract define(): SourceDefinition;

  /** The next batch's marks, in the form of `Source.end`, for the parts that have something new. */
  protected abstract choose(available: Offsets): Offsets;

  /** Makes the batch's RDD, by calling `readTo`. */
  abstract read(marks: Offsets): Promise<RDD<T>>;

  /** Runs only when no checkpoint knows the input. */
  protected async begin(): Promise<void> {
    this.move(this.source.initial ?? new Map());
  }

  /** What `choose` is given. A source may leave out the parts that have nothing new. */
  protected available(): Promise<Offsets> {
    return this.source.end(this.offsets);
  }

  /** Whether the connector is to check the outside world at the first start. */
  protected get checksAtStart(): boolean {
    return true;
  }

  async open(host: InputHost): Promise<void> {
    this.host = host;
    const definition = this.define();
    const known = host.shelf.take<boolean>('begun') ?? false;
    this.source = (await host.connect(definition, !known && this.checksAtStart)) as Source;
    this.#staging = await openStaging(host.runtime, definition.columns);
    for (const [part, offset] of host.shelf.takeAll<Json>(OFFSET)) this.offsets.set(part, offset);
    if (known) return;
    await this.begin();
    host.shelf.put('begun', true);
  }

  /** A source that is out of reach gives an empty batch. */
  async fix(): Promise<Offsets> {
    const available = await this.#attempt(() => this.available());
    return available ? this.choose(available.value) : new Map();
  }

  async hasUnread(): Promise<boolean> {
    return (await this.fix()).size > 0;
  }

  committed(marks: Offsets): void | Promise<void>;
  committed(): void {
    this.source.committed?.(this.offsets);
  }

  async close(): Promise<void> {
    this.#staging?.db.close();
    await (this.source as Source | undefined)?.close();
  }

  /** Null forgets a part. */
  protected move(advance: Offsets): void {
    for (const [part, offset] of advance) {
      if (offset === null) {
        this.offsets.delete(part);
        this.host.shelf.delete(OFFSET + part);
      } else {
        this.offsets.set(part, offset);
        this.host.shelf.put(OFFSET + part, offset);
      }
    }
  }

  /** Reads up to the marks, waiting out an outage, and gives what `take` made of each staging table. */
  protected async readTo<R>(marks: Offsets, take: (staging: Staging) => Promise<R>): Promise<R[]> {
    const staging = this.#staging as Staging;
    const taken: R[] = [];
    const read = (): ReturnType<Source['read']> => this.source.read(this.offsets, staging, marks);
    while (marks.size > 0) {
      const { value: batch } = await keepTrying(() => this.#attempt(read), this.host.signal);
      if (!batch) break;
      if (batch.rows > 0) taken.push(await take(staging));
      await this.host.reject(batch);
      this.move(batch.advance);
    }
    return taken;
  }

  /** Undefined while the source is out of reach. */
  async #attempt<R>(work: () => Promise<R>): Promise<{ value: R } | undefined> {
    try {
      const value = await work();
      this.#outage = undefined;
      return { value };
    } catch (thrown) {
      const error = translate(thrown);
      if (error.code !== 'unavailable') throw error;
      if (error.message !== this.#outage) this.host.warn(`${error.message}; trying again`);
      this.#outage = error.message;
      return undefined;
    }
  }
}
