/** The values that a group keeps for one call, and their places in the group's row. */
import type { Column } from '../../../sql/ast.js';
import { columnName, print } from '../../../sql/print.js';
import { columnsOf } from '../../graph.js';
import type { Aggregate } from '../../plan.js';
import type { Accumulator, Slot } from '../accumulators.js';
import { list, names } from '../operator.js';

export interface CallSlot extends Slot {
  /** It tells of one batch, and is not stored. */
  readonly transient?: boolean;
  /** Over all of a group's rows, where `partial` will not do for that. */
  readonly whole?: string;
}

/** An accumulator that may have to be filled again from its group's rows. */
export interface CallState extends Accumulator {
  readonly slots: readonly CallSlot[];
  /** Window calls over the batch's rows of a group, by the names under which `partial` reads them. */
  readonly windows?: Readonly<Record<string, string>>;
  /** The condition on the combined slots under which they are of no use. */
  stale?(slots: readonly string[]): string;
  /** It goes stale in the ordinary course of things. */
  readonly reruns?: boolean;
}

/** Whether nothing of a batch can be combined with what the call keeps. */
export function isResultOnly({ slots }: CallState): boolean {
  return slots.some(({ whole }) => whole !== undefined);
}

export interface PlacedSlot extends CallSlot {
  readonly column: Column;
  /** The names of all of its call's slots. */
  readonly all: readonly string[];
}

export interface Placed {
  /** The names of its slots. */
  readonly names: readonly string[];
  /** Empty if an earlier call has the same basis, and so the same slots. */
  readonly own: readonly PlacedSlot[];
}

/** Hands out columns with ids above all of the node's, which is as far as they are seen. */
export function columnMaker(plan: Aggregate): (type: string) => Column {
  let id = Math.max(0, ...[...columnsOf(plan), ...columnsOf(plan.input)].map((one) => one.id));
  return (type) => ({ kind: 'column', id: ++id, name: '', type });
}

/** Gives each state that it is called with its columns. */
export function placer(newColumn: (type: string) => Column): (state: CallState) => Placed {
  const placed = new Map<string, string[]>();
  return ({ basis, slots }) => {
    const twin = placed.get(print(basis));
    if (twin) return { names: twin, own: [] };
    const columns = slots.map(({ type }) => newColumn(type));
    const all = names(columns);
    placed.set(print(basis), all);
    const own = slots.map((slot, at) => ({ ...slot, column: columns[at] as Column, all }));
    return { names: all, own };
  };
}

export type SlotValue = (slot: PlacedSlot) => string;
export const ofRows: SlotValue = (slot) => slot.partial;
export const ofPartials: SlotValue = (slot) => slot.combine(slot.all);

/** A query for a value of each slot in each group of `from`. */
export function grouped(
  slots: readonly PlacedSlot[],
  value: SlotValue,
  from: string,
  by: readonly string[],
): string {
  const values = slots.map(
    (slot) => `CAST(${value(slot)} AS ${slot.type}) AS ${columnName(slot.column)}`,
  );
  return `SELECT ${list(by, values)} FROM ${from} ${by.length > 0 ? `GROUP BY ${list(by)}` : ''}`;
}

/** A slot whose partial values add up. */
export function summed(at: number, type: string, partial: string): Slot {
  return { type, partial, combine: (slots) => `sum(${slots[at]})` };
}
