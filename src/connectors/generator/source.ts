/** Paces a sequence by the engine's clock. */
import type {
  ConnectorContext,
  Decoded,
  Offsets,
  Source,
  SourceBatch,
  Staging,
} from '../../runtime/connector.js';
import { createStaging } from '../../runtime/staging.js';
import type { Lag } from '../../runtime/status.js';
import { sameName } from '../../sql/quote.js';
import { zoneOf } from '../formats/zone.js';
import type { Kind } from './kind.js';
import { generatedRows } from './rows.js';

const BATCH_ROWS = 1_000_000;
const BULK_ROWS = 20_000;
/** Rows a second when no `rate` is given: the pace without a `count`, and the spacing with one. */
const DEFAULT_RATE = 100;
/** A fast generator wakes the engine no more often than this. */
const TICK_MS = 100;
const PART = 'rows';

/** The stored offset: the next row's number, and the time of row 0 in epoch milliseconds. */
type Position = { readonly next: number; readonly start: number };

export class GeneratorSource implements Source {
  readonly #context: ConnectorContext;
  readonly #kind: Kind;
  readonly #seed: number;
  readonly #rate: number;
  readonly #count: number;
  readonly #paced: boolean;
  /** The time of row 0, until an offset holds it. */
  readonly #created: number;
  #wake: (() => void) | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(context: ConnectorContext, kind: Kind) {
    const { options, clock } = context;
    this.#context = context;
    this.#kind = kind;
    this.#seed = options.integer('seed') ?? 0;
    this.#rate = options.integer('rate', 1) ?? kind.rate ?? DEFAULT_RATE;
    this.#count = options.integer('count') ?? Infinity;
    this.#paced = options.has('rate') || !options.has('count');
    // Rows that come all at once end at the present, so that none lies in the future.
    const lead = this.#paced ? 0 : (this.#count * 1000) / this.#rate;
    this.#created = Math.floor(Math.max(0, clock.now() - lead));
  }

  async end(from: Offsets): Promise<Offsets> {
    const { start } = this.#position(from);
    return new Map([[PART, { next: this.#due(start), start }]]);
  }

  async read(from: Offsets, staging: Staging, end?: Offsets): Promise<SourceBatch | undefined> {
    const { next, start } = this.#position(from);
    const due = end ? this.#position(end).next : this.#due(start);
    const to = Math.min(due, next + Math.min(BATCH_ROWS, staging.limit ?? Infinity));
    this.#schedule({ next: Math.max(next, to), start });
    if (to <= next) return undefined;
    const decoded = await this.#land(staging, start, [next, to]);
    return { ...decoded, advance: new Map([[PART, { next: to, start }]]) };
  }

  async *replay(upTo: Offsets, staging: Staging): AsyncGenerator<Decoded> {
    const { next, start } = this.#position(upTo);
    for (let from = 0; from < next; from += BATCH_ROWS) {
      yield await this.#land(staging, start, [from, Math.min(next, from + BATCH_ROWS)]);
    }
  }

  watch(wake: () => void): void {
    this.#wake = wake;
    this.#schedule({ next: 0, start: this.#created });
  }

  lag(from: Offsets): Lag {
    const { next, start } = this.#position(from);
    return { amount: Math.max(0, this.#due(start) - next), unit: 'records' };
  }

  async close(): Promise<void> {
    this.#wake = undefined;
    this.#cancelTimer?.();
  }

  #position(offsets: Offsets): Position {
    return (offsets.get(PART) as Position | undefined) ?? { next: 0, start: this.#created };
  }

  /**
   * How many rows exist by now. The number moves once a tick: if it moved with every row, a fast
   * generator would always have more, and keep the engine busy with tiny batches.
   */
  #due(start: number): number {
    if (!this.#paced) return this.#count;
    const ticks = Math.max(0, Math.floor((this.#context.clock.now() - start) / TICK_MS));
    return Math.min(this.#count, Math.floor((ticks * TICK_MS * this.#rate) / 1000));
  }

  /** Wakes the engine at the tick that brings the row at `next`. */
  #schedule({ next, start }: Position): void {
    const { clock } = this.#context;
    this.#cancelTimer?.();
    if (!this.#wake || !this.#paced || next >= this.#count) return;
    const at = start + Math.ceil(((next + 1) * 1000) / (this.#rate * TICK_MS)) * TICK_MS;
    this.#cancelTimer = clock.after(Math.max(1, at - clock.now()), this.#wake);
  }

  async #land(staging: Staging, start: number, range: readonly [number, number]): Promise<Decoded> {
    const { db, timezone, columns, wanted } = staging;
    const zone = await zoneOf(db, timezone, range[1] - range[0] >= BULK_ROWS);
    const sequence = { kind: this.#kind, seed: this.#seed, rate: this.#rate, start };
    const kept = columns.filter(({ name }) => wanted.some((other) => sameName(name, other)));
    const query = generatedRows(sequence, range, kept, zone);
    const rows = await db.run(`${createStaging(staging)} ${query}`);
    return { rows, rejectedCount: 0, rejected: [] };
  }
}
