/**
 * A MySQL table as a source of whole snapshots. They are taken beside the batches, by a timer or for
 * a `FLUSH`, and `read` only lands the latest. The offset is a digest of the one that the table holds.
 */
import { REJECTED_SAMPLE } from '../../runtime/connector.js';
import type { Staging, Offsets, RejectedRecord } from '../../runtime/connector.js';
import type { Source, SourceBatch, TableContext } from '../../runtime/connector.js';
import { Options } from '../../runtime/options.js';
import { MillraceError, unsupported } from '../../sql/errors.js';
import { decodeUpload } from '../formats/index.js';
import { Client } from './client.js';
import { discard, Refresher, type Mirror, type Reading, type Snapshot } from './refresher.js';

const DIGEST = 'digest';
/** The longest that a `read` waits for the server. */
const PATIENCE_MS = 2000;

export class MySqlSource implements Source, Mirror {
  readonly context: TableContext;
  readonly refreshMs: number;
  readonly client: Client;
  writes = 0;
  readonly #refresher: Refresher;
  readonly #served = new WeakSet<Offsets>();
  /** Taken, and not yet landed. */
  #latest: Snapshot | undefined;
  /** What the coming `read` lands, whatever arrives meanwhile. */
  #pinned: { readonly snapshot: Snapshot | undefined } | undefined;
  #failure: unknown;
  /** Writes that MySQL refused, until a `read` has passed them to `sys.rejected_rows`. */
  #refused: readonly RejectedRecord[] = [];
  #committed: Offsets = new Map();
  #wake: (() => unknown) | undefined;

  constructor(context: TableContext, refreshMs: number) {
    this.context = context;
    this.refreshMs = refreshMs;
    this.client = new Client(context);
    this.#refresher = Refresher.join(this);
  }

  /** The table's writer has changed it, so a snapshot from before would undo that. */
  noteWrite(refused: readonly RejectedRecord[]): void {
    this.writes++;
    this.#refused = this.#refused.concat(refused).slice(-REJECTED_SAMPLE);
  }

  async accept(reading: Reading): Promise<unknown> {
    const [wasFailing, older] = [this.#failure !== undefined, this.#latest];
    if ('failure' in reading) {
      this.#failure = reading.failure;
      return wasFailing ? undefined : this.#wake?.();
    }
    [this.#latest, this.#failure] = [reading.snapshot, undefined];
    const isNews = wasFailing || this.#isNews(reading.snapshot, this.#committed);
    return Promise.all([isNews && this.#wake?.(), older && discard(older.path)]);
  }

  async end(): Promise<Offsets> {
    await this.#refresher.read(this);
    if (this.#failure) throw this.#failure;
    return new Map();
  }

  pin(): void {
    if (this.#pinned?.snapshot) void discard(this.#pinned.snapshot.path);
    [this.#pinned, this.#latest] = [{ snapshot: this.#latest }, undefined];
  }

  async read(from: Offsets, staging: Staging, end?: Offsets): Promise<SourceBatch | undefined> {
    this.#committed = from;
    if (!this.#pinned) this.pin();
    try {
      if (end && this.#served.has(end)) return undefined;
      if (this.#failure || this.#isStale) await this.#readAgain(end !== undefined);
      if (this.#failure) throw this.#failure;
      if (this.#isStale) {
        if (!end) return undefined;
        const hint = 'nothing need be done unless this lasts';
        throw new MillraceError('unavailable', 'the MySQL table is still being read', { hint });
      }
      if (end) this.#served.add(end);
      const snapshot = this.#pinned?.snapshot;
      if (!snapshot) return undefined;
      this.#pinned = undefined;
      return await this.#land(snapshot, from, staging).finally(() => discard(snapshot.path));
    } finally {
      this.#unpin();
    }
  }

  replay(): never {
    throw unsupported('a MySQL table has no history', 'read it as a table');
  }

  watch(wake: () => void): void {
    this.#wake = wake;
    // After a restart the stored rows may be of any age.
    this.#refresher.schedule(this, !this.context.creating);
  }

  committed(offsets: Offsets): void {
    this.#committed = offsets;
  }

  async close(): Promise<void> {
    this.#wake = undefined;
    await this.#refresher.leave(this);
    await this.client.close();
    if (this.#latest) await discard(this.#latest.path);
  }

  get #isStale(): boolean {
    return (this.#pinned?.snapshot?.writes ?? this.writes) !== this.writes;
  }

  #isNews({ digest }: Snapshot, offsets: Offsets): boolean {
    return digest !== offsets.get(DIGEST) || this.#refused.length > 0;
  }

  /** A snapshot that was not landed is kept for the next `read`, unless a newer one has come. */
  #unpin(): void {
    const unused = this.#pinned?.snapshot;
    this.#pinned = undefined;
    if (!this.#latest) return void (this.#latest = unused);
    if (unused) void discard(unused.path);
    void this.#wake?.();
  }

  /** Only a `FLUSH` waits, and in real time, since other batches wait with it. */
  async #readAgain(waits: boolean): Promise<void> {
    const company = this.#pinned?.snapshot?.company;
    if (!waits) {
      if (!this.#latest && !this.#refresher.isReading(this))
        void this.#refresher.read(this, company);
      return;
    }
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise((resolve) => (timer = setTimeout(resolve, PATIENCE_MS)));
    const isFresh = this.#latest?.writes === this.writes && !this.#failure;
    if (!isFresh) await Promise.race([this.#refresher.read(this, company), late]);
    clearTimeout(timer);
    if (this.#latest) this.pin();
  }

  async #land(
    snapshot: Snapshot,
    from: Offsets,
    staging: Staging,
  ): Promise<SourceBatch | undefined> {
    if (!this.#isNews(snapshot, from)) return undefined;
    const { path, digest } = snapshot;
    const { scratchDir, options, name } = this.context;
    const upload = { path, format: 'json', options: Options.of({}), scratchDir } as const;
    const decoded = await decodeUpload(upload, staging);
    const unfit = decoded.rejected.map((record) => ({
      ...record,
      position: record.position.replace(/^upload/, () => options.shown('table') ?? name),
    }));
    const refused = this.#refused;
    this.#refused = [];
    return {
      ...decoded,
      rejected: [...unfit, ...refused],
      rejectedCount: decoded.rejectedCount + refused.length,
      effect: 'replace',
      advance: new Map([[DIGEST, digest]]),
    };
  }
}
