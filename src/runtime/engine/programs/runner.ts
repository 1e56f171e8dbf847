/** Runs one program's batches, one at a time and each at its time. Overdue ones follow at once. */
import type { Decoded } from '../../connector.js';
import { translate } from '../../db/errors.js';
import { Journal, type Writes } from '../../store/journal.js';
import type { Transaction } from '../../store/transaction.js';
import type { ProgramHost } from './host.js';
import type { Program } from './program.js';

const rethrow = (error: unknown): never => {
  throw translate(error);
};

export class ProgramRunner {
  readonly program: Program;
  readonly #host: ProgramHost;
  /** The streams and tables to which its last batch wrote. */
  #targets: readonly string[] = [];
  #journal: Journal | undefined;
  #started = false;
  #running: Promise<void> | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(host: ProgramHost, program: Program) {
    this.#host = host;
    this.program = program;
  }

  /** Only one program of an engine may be. */
  get isDurable(): boolean {
    return this.#journal !== undefined;
  }

  /** Makes the program's writes durable from now on, and gives what earlier runs stored. */
  recover(): Promise<Map<string, string>> {
    const journal = (this.#journal = new Journal());
    const { lock, writer } = this.#host.store;
    return lock.run(() => journal.load(writer)).catch(rethrow);
  }

  /** Stores writes that belong to no batch's commit. They are stored in the order of the calls. */
  async log(writes: Writes): Promise<void> {
    const journal = this.#journal;
    if (journal && writes.size > 0) await this.#transact((tx) => journal.write(tx, writes));
  }

  /** Puts what a source could not decode in `sys.rejected_rows`. */
  async reject(name: string, decoded: Decoded): Promise<void> {
    if (decoded.rejectedCount === 0) return;
    await this.#host.reject(name, decoded).catch(rethrow);
  }

  start(): void {
    this.#started = true;
    this.wake();
  }

  /** Sets the timer for the next batch. None is set while a stream that it writes to is held. */
  wake(): void {
    if (!this.#started || this.#running || this.#cancelTimer) return;
    if (this.#targets.some((name) => this.#host.isFull(name))) return;
    const { clock } = this.#host.store;
    this.#cancelTimer = clock.after(Math.max(0, this.program.due - clock.now()), async () => {
      this.#cancelTimer = undefined;
      // A timer may fire a little early, and a clock may be set back.
      if (clock.now() >= this.program.due) await this.step();
      else this.wake();
    });
  }

  /** Starts no further batch by itself, and resolves when the running one is over. */
  async pause(): Promise<void> {
    this.#started = false;
    this.#cancelTimer?.();
    await this.#running;
  }

  /** Runs the next batch now, whatever the time. */
  step(): Promise<void> {
    return (this.#running ??= this.#batch()
      .catch((error: unknown) => {
        this.#started = false;
        this.program.failed(error);
      })
      .finally(() => {
        this.#running = undefined;
        this.wake();
      }));
  }

  async #batch(): Promise<void> {
    const { program } = this;
    const journal = this.#journal;
    const moment = { time: program.due, started: performance.now() };
    await this.log(await program.fix());
    const product = await program.run();
    await this.#host.commit({ ...product, ...moment, journal }).catch(rethrow);
    this.#targets = product.insertions.map(({ name }) => name);
    await program.committed();
    while (journal?.isWasteful) await this.#transact((tx) => journal.clean(tx));
  }

  #transact(task: (tx: Transaction) => Promise<void>): Promise<void> {
    const { store } = this.#host;
    return store.lock.run(() => store.write(task)).catch(rethrow);
  }
}
