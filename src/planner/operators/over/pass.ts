/**
 * The calls of `OVER` that share an axis, and look a bounded way along it or carry a running value.
 *
 * Rule: run DuckDB's own calls on the tail of each changed key and its new rows, go on from the
 * running values of the first row read, and give the results that differ from those stored. A change
 * before the tail first takes back the rows from its place on, and the few before that it needs.
 *
 *   stored (ts, v, sum)              in             out
 *   past: (1, 5, 5) (2, 1, 6)        +(5, 1)        +(5, 1, 13)                reads the tail
 *   tail: (3, 2, 8) (4, 4, 12)       -(3, 2)        -(3, 2, 8) -(4, 4, 12)     reads from ts = 2
 *                                                   +(4, 4, 10)
 *
 * State: each row with the results that were given for it and the running values before it. If
 * lateness seals the axis, only the rows that a later change can need.
 */
import type { Column } from '../../../sql/ast.js';
import { factsOf } from '../../facts.js';
import { columnsOf } from '../../graph.js';
import { sealOf } from '../../over-facts.js';
import type { Over } from '../../plan.js';
import type { TimeFact } from '../../time.js';
import { agreeing, list, names, weighted, type Batch, type Staged } from '../operator.js';
import { hasMoved, type Allocate } from '../state.js';
import { Derivation } from './derived.js';
import { History, type Counts } from './history.js';
import { ARRIVAL, type Reach } from './reach.js';
import { rerun, was, type Layout } from './rerun.js';

/** Changes that also have the `ARRIVAL` of their rows, and are net with it. */
export interface Passed {
  readonly from: string;
  /** About how many there are. */
  readonly rows: number;
  readonly retracts: boolean;
}

export class Pass {
  readonly reach: Reach;
  readonly history: History;
  readonly seal: TimeFact | undefined;
  readonly #layout: Layout;
  readonly #results: readonly Column[];

  /** With `numbered`, the changes bring their `ARRIVAL`. `lastArrival` is as in `Layout`. */
  constructor(
    plan: Over,
    reach: Reach,
    numbering: Pick<Layout, 'numbered' | 'lastArrival'>,
    allocate: Allocate,
  ) {
    const [keys, inputs, facts] = [plan.partition, columnsOf(plan.input), factsOf(plan.input)];
    const derivation = new Derivation(reach, keys);
    const derived = [...derivation.outputs, ...derivation.hidden].map(({ column }) => column);
    const stored = [...inputs, ARRIVAL, ...derived];
    const { appendOnly } = facts;
    this.#layout = { reach, derivation, keys, inputs, stored, appendOnly, ...numbering };
    this.#results = plan.calls.map(({ column }) => column);
    this.reach = reach;
    this.history = new History(this.#layout, allocate);
    this.seal = sealOf(reach, facts);
  }

  async apply(batch: Batch, changes: Staged): Promise<Passed | undefined> {
    const { axis, rows, spans } = this.reach;
    const frontier = rows === 0 ? this.seal?.frontier(batch.before) : undefined;
    const freed = frontier && axis.furthestBack(frontier, spans);
    const kept = await this.history.tailsFor(batch, changes, freed);
    const work = await batch.stage(rerun(this.#layout, changes.from, kept));
    return work && this.#store(batch, work);
  }

  /** Stores its first rows with the results that they have in `given`, where ties and floats may differ. */
  async adopt(batch: Batch, changes: string, given: string): Promise<Passed | undefined> {
    const { inputs } = this.#layout;
    const results = names(this.#results);
    const fresh = await batch.stage(rerun(this.#layout, changes, this.history.tail.as('s')));
    if (!fresh) return undefined;
    const numbered = (from: string): string => `(SELECT *, row_number() OVER (
      PARTITION BY ${list(names(inputs))} ORDER BY ${list(results)}) AS _nth FROM ${from})`;
    const work = await batch.stage(`
      SELECT s.* REPLACE (${list(results.map((name) => `d.${name} AS ${name}`))})
      FROM ${numbered(fresh.from)} AS s
      JOIN ${numbered(given)} AS d ON ${agreeing(inputs)} AND s._nth = d._nth
      ORDER BY s.${this.reach.axis.name}`);
    return work && this.#store(batch, work);
  }

  async free(batch: Batch): Promise<void> {
    const { seal, history } = this;
    if (seal && hasMoved(batch, [seal]))
      await history.free(batch, seal.frontier(batch.before), seal.frontier(batch.after));
  }

  async #store(batch: Batch, work: Staged): Promise<Passed> {
    const [counts] = (await batch.ask<Counts>(`
      SELECT count(*) FILTER (_stored) AS stored, count(*) FILTER (NOT _gone AND NOT _retired) AS staying,
        count(*) FILTER (_retired) AS retired, count(*) FILTER (_stored AND _revised) AS retracted
      FROM ${work.from}`)) as [Counts];
    await this.history.store(batch, work, counts);
    const own = [...this.#layout.inputs, ARRIVAL];
    const added = weighted(
      [...own, ...this.#results],
      1,
      `${work.from} WHERE _revised AND NOT _gone`,
    );
    const removed = `SELECT ${list(names(own), this.#results.map(was))}, -1
      FROM ${work.from} WHERE _revised AND _stored`;
    const retracts = counts.retracted > 0;
    return {
      from: `(${retracts ? `${added} UNION ALL ${removed}` : added})`,
      rows: work.rows,
      retracts,
    };
  }
}
