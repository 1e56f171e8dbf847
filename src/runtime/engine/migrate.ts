import { MillraceError } from '../../sql/errors.js';
import { saveRecord, type Recorded } from '../catalog/records.js';
import { layoutOf } from '../compile/circuit.js';
import { Graph } from '../dataflow/graph.js';
import { adoptIndexes } from '../dataflow/indexes.js';
import { ViewNode, type GraphNode } from '../dataflow/nodes.js';
import { Step, Stepper } from '../dataflow/step.js';
import { translate } from '../db/errors.js';
import type { Messages } from '../io/connector-context.js';
import { ChangeLog } from '../store/change-log.js';
import { FORMAT, writeFormat } from '../store/folder.js';
import { frontiersOf } from '../store/positions.js';
import { Store } from '../store/store.js';
import { isOutdated, Misfit, moveState, storedState, type StoredOperator } from './stored-state.js';

/**
 * Brings what an earlier release stored up to this release's layouts. It is one transaction, so a
 * failure or a crash leaves the folder as it was. A view whose state does not fit is left out, and fails.
 */

const PROGRESS_MS = 1000;

export interface MigrationParts {
  readonly store: Store;
  readonly graph: Graph;
  readonly stepper: Stepper;
  readonly messages: Messages;
}

class Migration {
  readonly #parts: MigrationParts;
  readonly #operators = new Map<GraphNode | undefined, StoredOperator[]>();
  /** The object that is being migrated, and how many came before it. */
  #current: { readonly recorded: Recorded; readonly done: number } | undefined;

  constructor(parts: MigrationParts) {
    this.#parts = parts;
  }

  /** Whether the object needs migrating. */
  examine(recorded: Recorded): boolean {
    const node = this.#parts.graph.get(recorded.id);
    try {
      if (node?.kind === 'view') this.#operators.set(node, storedState(node, recorded));
    } catch (error) {
      this.#leaveOut(node, error);
    }
    const operators = this.#operators.get(node);
    return (
      (recorded.format ?? 1) < FORMAT ||
      (operators !== undefined && (!recorded.state || operators.some(isOutdated)))
    );
  }

  async run(records: readonly Recorded[]): Promise<void> {
    const { store, graph, stepper, messages } = this.#parts;
    let cancel: () => void;
    const report = (): void => {
      const { recorded, done = 0 } = this.#current ?? {};
      if (recorded)
        messages.warn(
          `migrating the data folder: "${recorded.name}", object ${done + 1} of ${records.length}`,
        );
      cancel = store.clock.after(PROGRESS_MS, report);
    };
    cancel = store.clock.after(PROGRESS_MS, report);
    const [{ batch, time }, frontiers] = [store.progress, frontiersOf(store.progress)];
    try {
      await stepper
        .write({ batch, time, before: frontiers, after: frontiers }, async (step) => {
          for (const [done, recorded] of records.entries()) {
            this.#current = { recorded, done };
            await this.#migrate(step, recorded);
          }
        })
        .finally(() => cancel());
    } catch (error) {
      const { id, name } = this.#current?.recorded as Recorded;
      if (!(error instanceof Misfit)) throw failed(name, translate(error));
      this.#leaveOut(graph.get(id), error);
      await this.run(records);
    }
  }

  async #migrate(step: Step, recorded: Recorded): Promise<void> {
    const { id, storage, format = 1 } = recorded;
    const node = this.#parts.graph.get(id);
    // Format 2 gives each table and materialized view a log for the readers that are behind.
    if (format < 2 && node?.log instanceof ChangeLog) await step.tx.run(node.log.definition);
    const operators = this.#operators.get(node);
    for (const operator of operators ?? [])
      await moveState(step.batchFor((node as ViewNode).object), storage ?? id, operator);
    const state = operators && {
      layout: undefined,
      state: operators.map((one) => layoutOf(one.node)),
    };
    await saveRecord(step.tx, { ...recorded, ...state, format: FORMAT });
  }

  #leaveOut(node: GraphNode | undefined, error: unknown): void {
    if (!(error instanceof Misfit) || node?.kind !== 'view') throw error;
    node.misfit = error.message;
    this.#operators.delete(node);
  }
}

function failed(name: string, cause: MillraceError): MillraceError {
  const hint = `the folder is as it was, and the release that wrote it still opens it${cause.hint ? `; ${cause.hint}` : ''}`;
  return new MillraceError('storage_error', `cannot migrate "${name}": ${cause.message}`, {
    hint,
    cause,
  });
}

/** Call it once every stored object is in the graph, and before any batch. */
export async function migrate(parts: MigrationParts, records: readonly Recorded[]): Promise<void> {
  const migration = new Migration(parts);
  const old = records.filter((recorded) => migration.examine(recorded));
  // DuckDB cannot rename a table that has an index.
  await adoptIndexes(parts.store.writer, old.length > 0 ? undefined : parts.graph);
  if (old.length > 0) await migration.run(old);
  // After a crash just here, an earlier release refuses the migrated records instead.
  if (parts.store.folder !== undefined) await writeFormat(parts.store.folder);
}
