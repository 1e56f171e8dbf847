/** What a job keeps between runs: a shelf of data for each operator, and the list that matches them. */
import type { Writes } from '../../runtime/store/journal.js';
import type { ProgramRunner } from '../../runtime/engine/programs/runner.js';
import { MillraceError } from '../../sql/errors.js';
import { decode, encode } from '../values/codec.js';

type Pending = Map<string, string | null>;

/** One operator's keys and values. Without a checkpoint folder it keeps nothing, and costs nothing. */
export class Shelf {
  readonly durable: boolean;
  readonly #prefix: string;
  readonly #owner: string;
  readonly #checkpoint: Checkpoint;
  readonly #restored: Map<string, string>;

  constructor(checkpoint: Checkpoint, id: string, owner: string, restored: Map<string, string>) {
    this.durable = checkpoint.runner.isDurable;
    this.#prefix = `${JSON.stringify(id)}\n`;
    this.#owner = owner;
    this.#checkpoint = checkpoint;
    this.#restored = restored;
  }

  /** Hands over, once, what an earlier run left under a key. */
  take<T>(key: string): T | undefined {
    const text = this.#restored.get(key);
    this.#restored.delete(key);
    return text === undefined ? undefined : (decode(text) as T);
  }

  /** The same for all keys that start with `prefix`, which it takes off. */
  takeAll<T>(prefix: string): [string, T][] {
    const keys = [...this.#restored.keys()].filter((key) => key.startsWith(prefix));
    return keys.map((key) => [key.slice(prefix.length), this.take(key) as T]);
  }

  encode(value: unknown): string {
    return encode(value, this.#owner);
  }

  /** Like `delete`, it is stored with the step of the batch in which it is called. */
  put(key: string, value: unknown): void {
    if (this.durable) this.putEncoded(key, this.encode(value));
  }

  putEncoded(key: string, text: string): void {
    this.#checkpoint.pending.set(this.#prefix + key, text);
  }

  delete(key: string): void {
    if (this.durable) this.#checkpoint.pending.set(this.#prefix + key, null);
  }

  /** Stores entries now, whatever becomes of the running batch. */
  async log(entries: readonly (readonly [string, unknown])[]): Promise<void> {
    if (!this.durable) return;
    const writes = entries.map(([key, value]) => [this.#prefix + key, this.encode(value)] as const);
    await this.#checkpoint.runner.log(new Map(writes));
  }
}

/** An input or a stateful operator, as the checkpoint lists it. */
export interface Listed {
  /** Such as `"counts"` for a named one, or `input 1` by position. */
  readonly id: string;
  /** Stored data fits only an operator with the same. */
  readonly signature: string;
}

interface Manifest {
  readonly interval: number;
  readonly zero: number;
  readonly operators: readonly Listed[];
}

function differences(old: Manifest, interval: number, operators: readonly Listed[]): string[] {
  const found = old.operators.flatMap(({ id, signature }) => {
    const now = operators.find((one) => one.id === id)?.signature;
    return now === signature ? [] : [`${id} was ${signature}, and is now ${now ?? 'missing'}`];
  });
  // Among others that are known by position, there is no telling which one is the new one.
  const kindOf = (id: string): string | undefined => /^(\w+) \d+$/.exec(id)?.[1];
  for (const { id, signature } of operators) {
    if (!kindOf(id) || old.operators.some((one) => one.id === id)) continue;
    if (old.operators.some((one) => kindOf(one.id) === kindOf(id))) {
      found.push(`${id}, ${signature}, is new and has no name`);
    }
  }
  if (old.interval !== interval) {
    found.unshift(`the batch interval was ${old.interval} ms, and is now ${interval} ms`);
  }
  return found;
}

export class Checkpoint {
  readonly runner: ProgramRunner;
  pending: Pending = new Map();
  readonly #restored = new Map<string, Map<string, string>>();

  constructor(runner: ProgramRunner, stored: ReadonlyMap<string, string>) {
    this.runner = runner;
    for (const [whole, text] of stored) {
      const cut = whole.indexOf('\n');
      const id = whole.slice(0, cut);
      const own = this.#restored.get(id) ?? new Map<string, string>();
      this.#restored.set(id, own.set(whole.slice(cut + 1), text));
    }
  }

  /** `owner` names the shelf's data in an error. */
  shelf(id: string, owner: string): Shelf {
    const restored = this.#restored.get(JSON.stringify(id)) ?? new Map<string, string>();
    return new Shelf(this, id, owner, restored);
  }

  /** Checks the job against the stored one, and gives the zero time: the stored one, if any. */
  match(job: Manifest, folder: string | undefined): number {
    const shelf = this.shelf('manifest', 'the list of operators');
    const old = shelf.take<Manifest>('job');
    const [difference] = old ? differences(old, job.interval, job.operators) : [];
    if (difference) {
      const message = `the checkpoint in ${folder} is from a different job: ${difference}`;
      throw new MillraceError('invalid_option', message, {
        hint: 'put the job back as it was, or use a new folder; inputs and stateful operators that have a .name() may be added and reordered',
      });
    }
    const zero = old?.zero ?? job.zero;
    shelf.put('job', { ...job, zero });
    return zero;
  }

  /** The writes since the last call. */
  drain(): Writes {
    const writes = this.pending;
    this.pending = new Map();
    return writes;
  }
}
