/** What an engine offers to the programs that run on it, such as a DStream job. */
import { randomUUID } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Receipt } from '../../api.js';
import { closedError } from '../../base/cancel.js';
import type { CatalogObject } from '../../catalog/objects.js';
import type { IngestParts } from '../../commands/ingest.js';
import { jsonLines } from '../../commands/json-lines.js';
import { connectorFor } from '../../compile/options.js';
import type { Decoded, Receiver, Source, Upload } from '../../connector.js';
import type { SourceNode } from '../../dataflow/nodes.js';
import type { BatchRunner } from '../../io/batch-runner.js';
import { connectorContext, type Messages, type Served } from '../../io/connector-context.js';
import type { Accept, Records } from '../../io/uploads.js';
import { Options } from '../../options.js';
import type { BatchStatus } from '../../status.js';
import type { Journal } from '../../store/journal.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import type { Product, Program } from './program.js';
import { ProgramRunner } from './runner.js';

export interface HostParts extends IngestParts {
  readonly runner: BatchRunner;
  readonly messages: Messages;
  readonly baseDir: string;
}

/** What one batch of a program commits. */
export interface Commit extends Product {
  readonly time: number;
  /** By `performance.now`. */
  readonly started: number;
  readonly journal: Journal | undefined;
}

export class ProgramHost {
  /** Each leaves the set when its program has ended. */
  readonly runners = new Set<ProgramRunner>();
  readonly store: Store;
  readonly messages: Messages;
  readonly baseDir: string;
  readonly #parts: HostParts;

  constructor(parts: HostParts) {
    this.#parts = parts;
    this.store = parts.store;
    this.messages = parts.messages;
    this.baseDir = parts.baseDir;
    parts.scheduler.listeners.add(() => this.runners.forEach((runner) => runner.wake()));
  }

  /** The program's batches run once its runner is started, even if the engine's own are held. */
  admit(program: Program): ProgramRunner {
    if (this.#parts.runner.state === 'stopped') throw closedError();
    const runner = new ProgramRunner(this, program);
    this.runners.add(runner);
    return runner;
  }

  kindOf(name: string): CatalogObject['kind'] | undefined {
    return this.#parts.catalog.find(name)?.kind;
  }

  /** Whether rows for this stream or table would have to wait. */
  isFull(name: string): boolean {
    const { catalog, graph, backpressure } = this.#parts;
    const node = graph.get(catalog.find(name)?.id ?? -1);
    return node !== undefined && node.kind !== 'view' && backpressure.isFull(node);
  }

  /** Brings the live views up to the accepted writes. */
  async catchUp(): Promise<void> {
    await this.#parts.scheduler.catchUp([]);
  }

  /** A source that the program reads by itself. With `creating`, the connector checks the outside world. */
  async source(
    own: Pick<Served, 'name' | 'columns' | 'options' | 'creating'>,
  ): Promise<Source | Receiver> {
    const connector = await connectorFor(this.#parts.connectors, own.options, 'source');
    own.options.allowOnly(['connector', ...connector.options], own.name);
    return connector.create(
      connectorContext(this.store, this.messages, {
        ...own,
        id: 0,
        access: { baseDir: this.baseDir },
      }),
    );
  }

  /** Puts what a source could not decode in `sys.rejected_rows`. */
  reject(name: string, decoded: Decoded): Promise<void> {
    return this.store.lock.run(() =>
      this.#parts.stepper.accept(({ side }) => side.reject({ name, strict: false }, decoded)),
    );
  }

  /**
   * The last step of a program's batch. Its state and its rows for streams are stored in one
   * transaction, and the views take those rows before the lock is let go.
   */
  async commit(commit: Commit): Promise<void> {
    const { store, catalog, graph, connectors, uploads, scheduler } = this.#parts;
    const { scratchDir } = store;
    const spooled = commit.insertions
      .filter(({ rows }) => rows.length > 0)
      .map((one) => ({ ...one, path: join(scratchDir, `rows-${randomUUID()}`) }));
    try {
      const records: Records[] = [];
      for (const { name, rows, path } of spooled) {
        const target = (): SourceNode => graph.nodeOf(catalog.writable({ value: name }));
        await writeFile(
          path,
          jsonLines(
            rows,
            target().builder.given.map((column) => column.name),
          ),
        );
        const upload: Upload = { path, format: 'json', options: Options.of({}), scratchDir };
        records.push({ target, decode: (staging) => connectors.decodeUpload(upload, staging) });
      }
      await uploads.take(records, undefined, (accept) =>
        this.#batch(commit, records.length > 0, accept),
      );
    } finally {
      for (const { path } of spooled) await rm(path, { force: true });
      void scheduler.wake();
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.runners].map(({ program }) => program.close()));
  }

  async #batch(
    { journal, writes, time, started, input }: Commit,
    hasRows: boolean,
    accept: Accept,
  ): Promise<Receipt> {
    const { runner } = this.#parts;
    const write = async (tx: Transaction): Promise<void> => journal?.write(tx, writes);
    // Without rows for the views, the state commits with the batch itself.
    const goesFirst = hasRows || runner.obstacle !== undefined;
    const own = goesFirst ? await accept(write) : { accepted: 0, rejected: 0 };
    const describe = (views: BatchStatus): BatchStatus => ({
      ...{ ...views, time, ms: performance.now() - started },
      input: input + Math.max(0, views.input - own.accepted),
      rejected: views.rejected + own.rejected,
    });
    const batch = runner.run({
      needs: () => false,
      program: { write: goesFirst ? undefined : write, describe },
    });
    // A failure of the views' batch has been reported, and the rows wait in their stream's log.
    await (goesFirst ? batch.catch(() => undefined) : batch);
    return own;
  }
}
