/** Reads the connectors of tables. What they give is a write like any other, and commits with its offsets. */
import { checkSignal } from '../base/cancel.js';
import { Lock, type Needs } from '../base/lock.js';
import type { Offsets } from '../connector.js';
import type { Graph } from '../dataflow/graph.js';
import type { StagedInput } from '../dataflow/input.js';
import type { TableNode } from '../dataflow/nodes.js';
import type { Stepper } from '../dataflow/step.js';
import { tableChanges } from '../dataflow/table-changes.js';
import type { Store } from '../store/store.js';
import type { SourceReader } from './source-reader.js';

/** Readers of tables, each with the end up to which it is to be read, if there is one. */
export type ReadLimits = ReadonlyMap<SourceReader, Offsets | undefined>;

export class TableRefresh {
  readonly #store: Store;
  readonly #graph: Graph;
  readonly #stepper: Stepper;
  readonly #turn = new Lock();

  constructor(store: Store, graph: Graph, stepper: Stepper) {
    this.#store = store;
    this.#graph = graph;
    this.#stepper = stepper;
  }

  /**
   * Takes one batch from each reader. They commit together, since they may show one moment of one
   * database. For that reason too, they are chosen only at the moment when they are read.
   */
  pull(choose: () => ReadLimits, needs?: Needs): Promise<void> {
    return this.#turn.run(() => this.#pull(choose(), undefined, needs));
  }

  /** Fills a new table, so that no stream row looks it up half read. */
  async fill(reader: SourceReader, signal: AbortSignal): Promise<void> {
    const end = await reader.end();
    while (end && !reader.hasReached(end)) await this.#pull(new Map([[reader, end]]), signal);
  }

  async #pull(pulls: ReadLimits, signal?: AbortSignal, needs?: Needs): Promise<void> {
    checkSignal(signal);
    const writesOf = ({ node }: SourceReader): number | undefined =>
      (node as TableNode).writeBack?.count;
    const writes = new Map([...pulls.keys()].map((reader) => [reader, writesOf(reader)]));
    for (const { source } of pulls.keys()) source.pin?.();
    for (const [reader, end] of pulls)
      await reader.fetch(
        () => reader.node.builder.shape(this.#store.settings.get('timezone')),
        end,
      );
    if (![...pulls.keys()].some(({ staged }) => staged)) return;

    const apply = async (): Promise<void> => {
      // What was read before the table's latest write would undo that write.
      for (const [reader, count] of writes)
        if (writesOf(reader) !== count || reader.paused) reader.release(false);
      const staged = [...pulls.keys()].filter((reader) => reader.staged);
      if (staged.length > 1 && (await this.#apply(staged).catch(() => false))) return;
      // One by one, a failure stops only the table that has it.
      for (const reader of staged) await reader.guard(() => this.#apply([reader]));
    };
    await this.#store.lock.run(apply, signal, needs);
  }

  async #apply(readers: readonly SourceReader[]): Promise<boolean> {
    await this.#stepper.accept(async (step) => {
      for (const reader of readers) {
        const [table, { staging, batch }] = [
          reader.node as TableNode,
          reader.staged as StagedInput,
        ];
        await step.side.reject(table.object, batch);
        const changes = await tableChanges(step, table, staging, batch);
        await table.stored.apply(step.tx, changes, this.#graph.isFollowed(table));
        await table.offsets.advance(step.tx, batch.advance);
      }
    });
    for (const reader of readers) reader.release(true);
    return true;
  }
}
