/** Lines on their way to the inbox. All that arrive during one `put` go in the next. */
import { Retry } from '../../runtime/base/backoff.js';
import {
  REJECTED_SAMPLE,
  type ConnectorContext,
  type Decoded,
  type Inbox,
  type Staging,
  type RejectedRecord,
} from '../../runtime/connector.js';
import { Lock } from '../../runtime/base/lock.js';
import { translate } from '../../runtime/db/errors.js';
import type { MillraceError } from '../../sql/errors.js';
import type { Dialect, DialectEvents } from './dialect.js';
import type { Lines } from './lines.js';
import { decodeLines } from './spool.js';

const FULL_BYTES = 4 * 1024 * 1024;
/** What an entry costs beyond its bytes, so that many tiny ones are bounded too. */
const ENTRY_BYTES = 256;

type Decoder = (staging: Staging) => Promise<Decoded>;

export class Backlog implements DialectEvents {
  /** Why the last `put` failed. Its lines are kept, and tried again. */
  error: MillraceError | undefined;
  readonly #context: ConnectorContext;
  readonly #inbox: Inbox;
  /** Called when `isFull` or `error` may have changed. */
  readonly #changed: () => void;
  readonly #lock = new Lock();
  readonly #retry: Retry;
  readonly #gathered = new Map<string, { dialect: Dialect; all: Lines[] }>();
  readonly #rejected: RejectedRecord[] = [];
  #bytes = 0;
  /** Taken from what was gathered, and not yet in the inbox. */
  #taken: Decoder[] = [];
  #due = false;

  constructor(context: ConnectorContext, inbox: Inbox, changed: () => void) {
    this.#context = context;
    this.#inbox = inbox;
    this.#changed = changed;
    this.#retry = new Retry(context.clock);
  }

  get isFull(): boolean {
    return this.#bytes >= FULL_BYTES;
  }

  lines(lines: Lines, dialect: Dialect): void {
    const group = this.#gathered.get(dialect.key) ?? { dialect, all: [] };
    group.all.push(lines);
    this.#gathered.set(dialect.key, group);
    this.#added(lines.bytes.length);
  }

  rejected(record: RejectedRecord): void {
    this.#rejected.push(record);
    this.#added(record.raw.length);
  }

  /** Resolves when all that is here now is in the inbox, or `error` says why not. */
  store(): Promise<void> {
    return this.#lock.run(async () => {
      this.#retry.cancel();
      try {
        await this.#putTaken();
        this.#take();
        await this.#putTaken();
        this.error = undefined;
        this.#retry.succeeded();
      } catch (error) {
        this.error = translate(error);
        this.#retry.failed(() => this.store());
      }
      this.#changed();
    });
  }

  /** Stores what it can. Nothing may be added afterwards. */
  async close(): Promise<void> {
    await this.store();
    this.#retry.cancel();
  }

  #added(bytes: number): void {
    this.#bytes += bytes + ENTRY_BYTES;
    if (this.isFull) this.#changed();
    if (this.#due) return;
    this.#due = true;
    if (!this.#retry.pending) void this.store();
  }

  #take(): void {
    const { scratchDir } = this.#context;
    this.#taken = [...this.#gathered.values()].map(
      ({ dialect, all }): Decoder =>
        (staging) =>
          decodeLines(all, dialect, staging, scratchDir),
    );
    const rejectedCount = this.#rejected.length;
    const rejected = this.#rejected.splice(0).slice(0, REJECTED_SAMPLE);
    if (rejectedCount > 0) this.#taken.push(async () => ({ rows: 0, rejectedCount, rejected }));
    this.#gathered.clear();
    [this.#bytes, this.#due] = [0, false];
    this.#changed();
  }

  async #putTaken(): Promise<void> {
    for (let [next] = this.#taken; next; [next] = this.#taken) {
      await this.#inbox.put(next);
      this.#taken.shift();
    }
  }
}
