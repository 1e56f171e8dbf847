/** Runs one program's batches, one at a time and each at its time. Overdue ones follow at once. */
import { isBehind } from '../../io/backpressure.js';
import { withWorkspace, type Workspace } from '../../store/transaction.js';
import type { Decoded } from '../../connector.js';
import type { Core } from '../../core.js';
import { acceptance } from '../../commands/insert.js';
import { translate } from '../../db/errors.js';
import { commitBatch } from './commit.js';
import { Journal, type Writes } from '../../store/journal.js';
import type { Program } from './program.js';

const rethrow = (error: unknown): never => {
  throw translate(error);
};

export class Runner {
  readonly program: Program;
  readonly #core: Core;
  readonly #advanceViews: () => Promise<void>;
  #journal: Journal | undefined;
  #started = false;
  #running: Promise<void> | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(core: Core, program: Program, advanceViews: () => Promise<void>) {
    this.#core = core;
    this.program = program;
    this.#advanceViews = advanceViews;
  }

  /** Only one program of an engine may be. */
  get isDurable(): boolean {
    return this.#journal !== undefined;
  }

  /** Makes the program's writes durable from now on, and gives what earlier runs stored. */
  recover(): Promise<Map<string, string>> {
    const journal = (this.#journal = new Journal());
    return this.#core.lock.run(() => journal.load(this.#core.db)).catch(rethrow);
  }

  /** Stores writes that belong to no batch's commit. They are stored in the order of the calls. */
  async log(writes: Writes): Promise<void> {
    const journal = this.#journal;
    if (journal && writes.size > 0) await this.#transact((work) => journal.write(work, writes));
  }

  /** Puts what a source could not decode in `sys.rejected_rows`. */
  async reject(name: string, decoded: Decoded): Promise<void> {
    if (decoded.rejectedCount === 0) return;
    await this.#transact((work) =>
      acceptance(this.#core, work, 'none').side.reject({ name, strict: false }, decoded),
    );
  }

  start(): void {
    this.#started = true;
    this.wake();
  }

  /** Sets the timer for the next batch. None is set while the engine is behind. */
  wake(): void {
    if (!this.#started || this.#running || this.#cancelTimer || isBehind(this.#core)) return;
    const { clock } = this.#core;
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
    const commit = { ...product, ...moment, journal, advanceViews: this.#advanceViews };
    await commitBatch(this.#core, commit).catch(rethrow);
    await program.committed();
    while (journal?.isWasteful) await this.#transact((work) => journal.clean(work));
  }

  #transact(task: (work: Workspace) => Promise<void>): Promise<void> {
    const { lock, db } = this.#core;
    return lock
      .run(() => withWorkspace(db, (work) => work.commit(() => task(work))))
      .catch(rethrow);
  }
}
