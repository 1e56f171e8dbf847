/** Takes records that clients send. They are decoded without the lock, and stored for the next batch with it. */
import type { Receipt } from '../api.js';
import { setClock } from '../compile/queries/now.js';
import type { Decoded, Staging } from '../connector.js';
import type { Graph } from '../dataflow/graph.js';
import type { SourceNode } from '../dataflow/nodes.js';
import type { Stepper } from '../dataflow/step.js';
import { acceptRecords } from '../dataflow/writes.js';
import { interruptible } from '../db/interrupt.js';
import { stagingTable } from '../store/names.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';

export interface Records {
  /** The stream or table that takes them. It is asked again, since a definition may change meanwhile. */
  target(): SourceNode;
  decode(staging: Staging): Promise<Decoded>;
}

/** Stores the decoded records, and whatever `also` writes, in one transaction. Call it with the lock. */
export type Accept = (
  also?: (tx: Transaction, receipt: Receipt) => Promise<void>,
) => Promise<Receipt>;

export class Uploads {
  readonly #store: Store;
  readonly #graph: Graph;
  readonly #stepper: Stepper;

  constructor(store: Store, graph: Graph, stepper: Stepper) {
    this.#store = store;
    this.#graph = graph;
    this.#stepper = stepper;
  }

  /** Decodes all the records, and then calls `commit` with the lock. By default that accepts them. */
  async take(
    all: readonly Records[],
    signal?: AbortSignal,
    commit: (accept: Accept) => Promise<Receipt> = (accept) => accept(),
  ): Promise<Receipt> {
    const store = this.#store;
    const timezone = store.settings.get('timezone');
    const staged: { target: SourceNode; staging: Staging; decoded: Decoded }[] = [];
    const accept: Accept = async (also) => {
      await setClock(store, store.writer);
      return this.#stepper.accept(async (step) => {
        let accepted = 0;
        for (const { target, staging, decoded } of staged)
          accepted += await acceptRecords(this.#graph, step, target, staging, decoded);
        const receipt = { accepted, rejected: step.side.rejected };
        await also?.(step.tx, receipt);
        return receipt;
      });
    };
    const isCurrent = (): boolean =>
      store.settings.get('timezone') === timezone &&
      staged.every(({ target }) => this.#graph.holds(target));
    if (all.length === 0) return store.lock.run(() => commit(accept), signal);

    const tables = all.map(stagingTable);
    const receipt = await store.database.using(async (db) => {
      try {
        for (const [at, records] of all.entries()) {
          const target = records.target();
          const staging = {
            ...target.builder.shape(timezone),
            db,
            table: tables[at] as string,
            shared: true,
          };
          staged.push({
            target,
            staging,
            decoded: await interruptible(db, signal, () => records.decode(staging)),
          });
        }
        return await store.lock.run(async () => (isCurrent() ? commit(accept) : undefined), signal);
      } finally {
        // The rows may be stored by now, and their sender must be told so whatever comes of this.
        await db
          .run(tables.map((table) => `DROP TABLE IF EXISTS ${table}`).join(';'))
          .catch(() => undefined);
      }
    });
    return receipt ?? this.take(all, signal, commit);
  }
}
