/** Hands each batch's changes to those who follow a stream, a table or a view. */
import { positional } from '../../planner/circuit.js';
import { netQuery, unionAll, weighted } from '../../planner/operators/operator.js';
import { MillraceError } from '../../sql/errors.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Change } from '../api.js';
import type { ChangeListeners } from '../dataflow/graph.js';
import type { Step } from '../dataflow/step.js';
import { MemoryBudget, TOO_MANY_ROWS } from '../db/memory-budget.js';
import { toRow, type Row } from '../db/values.js';
import type { Queue, Weighed } from './change-queue.js';

/** `rows` have positional columns and then the weight. */
export function changesOf(columns: readonly ColumnInfo[], rows: readonly Row[]): Change[] {
  const names = columns.map(({ name }) => name);
  return rows.map((row) => ({
    diff: Number(row._w) < 0 ? -1 : 1,
    row: toRow(names, Object.values(row)),
  }));
}

/** What a batch has for the followers of an object: its changes, or why they cannot have them. */
type News = Weighed | MillraceError;

export class Subscribers implements ChangeListeners {
  readonly #queues = new Map<number, Set<Queue>>();

  has(id: number): boolean {
    return this.#queues.has(id);
  }

  add(id: number, queue: Queue): void {
    this.#queues.set(id, (this.#queues.get(id) ?? new Set<Queue>()).add(queue));
  }

  remove(queue: Queue): void {
    for (const [id, queues] of this.#queues) {
      if (queues.delete(queue) && queues.size === 0) this.#queues.delete(id);
    }
  }

  /** Those who follow a replaced view go on with its successor. */
  move(from: number, to: number): void {
    const queues = this.#queues.get(from);
    this.#queues.delete(from);
    if (queues) this.#queues.set(to, queues);
  }

  /** Ends the subscriptions to one object, or to all. */
  end(id: number | 'all', error?: MillraceError): void {
    for (const [own, queues] of [...this.#queues]) {
      if (id === 'all' || id === own) for (const queue of [...queues]) queue.end(error);
    }
  }

  /** Reads the changes that someone follows, while the batch's tables still hold them. */
  async collect(step: Step, only?: number): Promise<void> {
    const news = new Map<number, News>();
    for (const id of this.#queues.keys()) {
      if (id !== (only ?? id)) continue;
      const parts = [step.changes.get(id), step.expired.get(id)].filter(
        (part) => part !== undefined,
      );
      if (parts.length === 0) continue;
      const columns = step.columnsOf(id);
      const all = unionAll(parts.map(({ from }) => weighted(positional(columns), '_w', from)));
      const query = parts.length > 1 ? netQuery(positional(columns), all) : all;
      const hint = 'subscribe again, to a query with fewer rows, or use a sink';
      const budget = new MemoryBudget("the size of a batch's changes", hint, columns);
      try {
        const { rows } = await step.tx.db.query(`FROM (${query}) LIMIT ${TOO_MANY_ROWS}`, budget);
        const changes = changesOf(columns, rows).sort((a, b) => a.diff - b.diff);
        const event = { batch: step.context.batch, changes };
        if (changes.length > 0) news.set(id, { event, bytes: budget.used });
      } catch (error) {
        if (!(error instanceof MillraceError)) throw error;
        news.set(id, error);
      }
    }
    step.tx.onCommit(() => this.#publish(news));
  }

  #publish(news: ReadonlyMap<number, News>): void {
    for (const [id, item] of news) {
      if (item instanceof MillraceError) this.end(id, item);
      else for (const queue of [...(this.#queues.get(id) ?? [])]) queue.push(item);
    }
  }
}
