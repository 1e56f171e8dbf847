/** What stateful operators share: their tables, and freeing the rows of closed windows. */
import type { Column } from '../../sql/ast.js';
import { factsOf, keyOf } from '../facts.js';
import { columnsOf } from '../graph.js';
import type { Plan } from '../plan.js';
import { closedSql, sealedAmong, type Closing, type TimeFact } from '../time.js';
import type { StateTable, StateShape } from './state-table.js';
import type { Batch, Bound } from './operator.js';

/** Hands out an operator's tables. The label tells them apart in `sys.state`. */
export type Allocate = (label: string, shape: StateShape) => StateTable;

/** The shape of a state table that holds a node's rows. */
export function shapeOf(plan: Plan): StateShape {
  return { columns: columnsOf(plan), key: keyOf(plan), appendOnly: factsOf(plan).appendOnly };
}

export function shown(columns: readonly Column[]): string {
  return columns.map(({ name }) => name).join(', ');
}

/** Whether the batch moves the clock or a watermark that one of the facts follows. */
export function hasMoved({ before, after }: Batch, facts: readonly TimeFact[]): boolean {
  return facts.some(
    ({ streams, clock }) =>
      (clock && before.now !== after.now) ||
      streams.some((stream) => before.watermark(stream) !== after.watermark(stream)),
  );
}

/** Frees the state of each group or partition once one of its keys is closed. */
export class Expiry {
  readonly closings: readonly Closing[];
  readonly follows: readonly TimeFact[];
  readonly #finite: boolean;

  constructor(input: Plan, keys: readonly Column[]) {
    this.closings = sealedAmong(keys, factsOf(input).times);
    this.follows = this.closings.map(({ fact }) => fact);
    this.#finite = factsOf(input).finite;
  }

  /** `fixed` says that the state has a fixed size whatever comes. */
  bound(keeps: string, fixed = false): Bound {
    const [closing] = this.closings;
    if (!closing) return { keeps, unbounded: !fixed && !this.#finite };
    const passing = closing.fact.streams.length > 0 ? 'the watermark' : 'the clock';
    const what = closing.fact.byLateness ? `passes ${closing.column.name}` : 'closes the window';
    return { keeps, until: `${passing} ${what}`, unbounded: false };
  }

  async evict(batch: Batch, ...stateTables: StateTable[]): Promise<void> {
    if (!hasMoved(batch, this.follows)) return;
    for (const stateTable of stateTables)
      await stateTable.evict(batch, closedSql(this.closings, batch.after, stateTable.stored));
  }
}
