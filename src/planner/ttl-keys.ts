/**
 * `state_ttl`: finds the key by which a stack of operators can be forgotten together.
 *
 *   top 3 by province
 *     aggregate by province, ad       =>      the key is (province)
 *
 * Every operator of a region treats each value of the key alone, so the region is as many separate
 * queries as there are values, and one of those can be taken away whole.
 */
import type { Column } from '../sql/ast.js';
import { isColumn } from '../sql/expressions.js';
import { factsOf } from './facts.js';
import { columnsOf, has, inputsOf, perNode } from './graph.js';
import { equalColumns } from './join-facts.js';
import type { Join, Plan } from './plan.js';

/** One column of the key, as each node of the region and each input of those calls it. */
export interface KeyPart {
  /** The columns of a node's output and inputs that hold it. */
  readonly within: Map<Plan, Column[]>;
  /** By the position of the input. An input whose rows are all kept has none. */
  readonly inputs: Map<Plan, (Column | undefined)[]>;
}

/** A deduplication that forgets by its own key, apart from the steps that read it. */
export function forgetsAlone(plan: Plan): boolean {
  return (plan.kind === 'aggregate' || plan.kind === 'top') && plan.repeats === true;
}

export function remembers(plan: Plan): boolean {
  return plan.kind === 'project' && plan.remembers === true;
}

/** The positions of the inputs whose rows can be forgotten. A table that is joined keeps its rows. */
export function forgettable(plan: Plan): number[] {
  if (plan.kind !== 'join') return inputsOf(plan).map((_, at) => at);
  if (plan.mode === 'lookup') return [0];
  const [left, right] = [factsOf(plan.left).finite, factsOf(plan.right).finite];
  if (left && right) return [];
  if (right && plan.type !== 'full') return [0];
  return left && plan.type === 'inner' && !plan.asof ? [1] : [0, 1];
}

function keysOf(plan: Plan): readonly Column[] | undefined {
  if (plan.kind === 'aggregate' || plan.kind === 'session') return plan.keys;
  return plan.kind === 'over' || plan.kind === 'top' ? plan.partition : undefined;
}

/** Whether the node, or one under it in the same region, keeps state by key. */
export const isKeyed: (plan: Plan) => boolean = perNode((plan) => {
  if (plan.kind === 'join' && plan.mode !== 'lookup') return forgettable(plan).length > 0;
  return keysOf(plan) !== undefined || remembers(plan) || innerInputs(plan).length > 0;
});

/** The node's inputs that are in its own region. */
export function innerInputs(plan: Plan): Plan[] {
  return forgettable(plan)
    .map((at) => inputsOf(plan)[at] as Plan)
    .filter((input) => isKeyed(input) && !forgetsAlone(input));
}

function throughJoin(join: Join, column: Column, isTop: boolean): Column[] | undefined {
  const padded =
    join.type === 'full' || (join.type === 'left' && !has(columnsOf(join.left), column));
  if (padded && !isTop) return undefined;
  const pair = equalColumns(join).find(({ left, right }) => has([left, right], column));
  const [only, second] = forgettable(join);
  if (second !== undefined) return pair && [pair.left, pair.right];
  // Beside a side that is kept, a join only passes on the key of the steps under it.
  const own = pair ? (only === 0 ? pair.left : pair.right) : column;
  const isFree = join.mode === 'lookup' || innerInputs(join).some((input) => !remembers(input));
  const fits = has(columnsOf(only === 0 ? join.left : join.right), own);
  return fits && (pair || isFree) ? [own, own] : undefined;
}

/** For each input, the column that decides this one, if the node treats each of its values alone. */
function sourcesOf(plan: Plan, column: Column, isTop: boolean): (Column | undefined)[] | undefined {
  if (plan.kind === 'join') return throughJoin(plan, column, isTop);
  if (plan.kind === 'union') {
    const at = plan.columns.findIndex(({ id }) => id === column.id);
    return plan.sources.map((columns) => columns[at]);
  }
  if (plan.kind === 'project') {
    const expr = plan.items.find((item) => item.column.id === column.id)?.expr;
    return expr && isColumn(expr) ? [expr] : undefined;
  }
  return has(keysOf(plan) ?? inputsOf(plan).flatMap(columnsOf), column) ? [column] : undefined;
}

/**
 * Follows an output column down through the region. With `isTop`, the rows of an outer join may
 * have the value in the column of either side.
 */
export function trace(top: Plan, column: Column, isTop: boolean): KeyPart | undefined {
  const part: KeyPart = { within: new Map(), inputs: new Map() };
  const visit = (plan: Plan, own: Column): boolean => {
    const known = part.within.get(plan);
    if (known) return has(known, own);
    const sources = sourcesOf(plan, own, isTop && plan === top);
    if (!sources) return false;
    const inputs = inputsOf(plan).map((_, at) =>
      forgettable(plan).includes(at) ? sources[at] : undefined,
    );
    const below = inputs.filter((one) => one !== undefined);
    part.within.set(plan, plan.kind === 'join' ? below : [own, ...below]);
    part.inputs.set(plan, inputs);
    return inputsOf(plan).every((input, at) => {
      const source = inputs[at];
      return !source || !innerInputs(plan).includes(input) || visit(input, source);
    });
  };
  return visit(top, column) ? part : undefined;
}

/** Whether two parts are the same at the node. */
export function agreeAt(plan: Plan, one: KeyPart, other: KeyPart): boolean {
  const ids = ({ inputs }: KeyPart): string => (inputs.get(plan) ?? []).map((c) => c?.id).join();
  return ids(one) === ids(other);
}

/** All columns that the operators of the region under `top` are keyed by in common. */
export function commonKey(top: Plan): KeyPart[] {
  const parts = columnsOf(top).flatMap((column) => trace(top, column, true) ?? []);
  return parts.filter((part, at) => parts.findIndex((one) => agreeAt(top, one, part)) === at);
}
