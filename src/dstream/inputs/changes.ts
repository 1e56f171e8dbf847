/**
 * A view's changes as an input: first its rows, then what each of the engine's batches changes.
 * A checkpoint keeps the rows as the stream has shown them, so that after a restart only the
 * difference is new.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Change, Subscription } from '../../runtime/api.js';
import type { Row } from '../../runtime/db/values.js';
import { unsupported } from '../../sql/errors.js';
import type { RDD } from '../rdd/rdd.js';
import type { Input, InputHost } from './input.js';

const ROW = 'row ';

export class ChangeInput implements Input<Change, Change[]> {
  readonly signature = 'changeStream';
  readonly #subject: string;
  #host!: InputHost;
  #subscription: Subscription | undefined;
  #waiting: Change[][] = [];
  /** How often each row, as JSON, has been added and not removed. */
  #shown = new Map<string, number>();
  /** Until the first batch, `waiting` starts with all of the view's rows. */
  #fresh = true;
  #stopped = false;

  constructor(subject: string) {
    this.#subject = subject;
  }

  get holdsData(): boolean {
    return this.#waiting.some((changes) => changes.length > 0);
  }

  async open(host: InputHost): Promise<void> {
    this.#host = host;
    if (host.shelf.durable && host.runtime.kindOf(this.#subject) === 'stream') {
      const message = `the rows of stream "${this.#subject}" cannot be caught up after a restart`;
      throw unsupported(message, 'read a materialized view of it, or go without a checkpoint');
    }
    this.#shown = new Map(host.shelf.takeAll<number>(ROW));
    const subscription = (this.#subscription = host.engine.subscribe(this.#subject));
    await subscription.columns;
    const follow = async (): Promise<void> => {
      for await (const { changes } of subscription) this.#waiting.push(changes);
    };
    follow().catch((error: unknown) => host.fail(error));
  }

  async fix(): Promise<Change[]> {
    if (!this.#stopped) await this.#catchUp();
    let changes = this.#waiting.splice(0).flat();
    if (this.#fresh && this.#shown.size > 0) changes = this.#beyondShown(changes);
    this.#fresh = false;
    if (this.#host.shelf.durable) for (const change of changes) this.#note(change);
    return changes;
  }

  read(changes: Change[]): RDD<Change> {
    return this.#host.sparkContext.fromPartitions([changes]);
  }

  async stop(): Promise<void> {
    if (this.#subscription) await this.#catchUp();
    this.#stopped = true;
    await this.#subscription?.close();
  }

  async #catchUp(): Promise<void> {
    await this.#host.runtime.catchUp();
    await nextTurn();
  }

  /** The changes from the rows that were shown to those that `all` add up to, removals first. */
  #beyondShown(all: readonly Change[]): Change[] {
    const net = new Map([...this.#shown].map(([text, count]) => [text, -count]));
    for (const { diff, row } of all) {
      const text = JSON.stringify(row);
      net.set(text, (net.get(text) ?? 0) + diff);
    }
    const changes = [...net].flatMap(([text, count]) =>
      Array.from({ length: Math.abs(count) }, (): Change => {
        return { diff: count < 0 ? -1 : 1, row: JSON.parse(text) as Row };
      }),
    );
    return changes.sort((a, b) => a.diff - b.diff);
  }

  #note({ diff, row }: Change): void {
    const text = JSON.stringify(row);
    const count = (this.#shown.get(text) ?? 0) + diff;
    if (count === 0) {
      this.#shown.delete(text);
      this.#host.shelf.delete(ROW + text);
    } else {
      this.#shown.set(text, count);
      this.#host.shelf.put(ROW + text, count);
    }
  }
}
