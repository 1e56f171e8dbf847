/**
 * Names each node by what it computes: its kind, its expressions and the names of its inputs.
 * Aliases, formatting and the steps above a node do not count, so these two joins have one name:
 *
 *   SELECT a.x FROM t a JOIN u b ON a.k = b.k
 *   SELECT l.x + 1 AS y FROM t l JOIN u r ON l.k = r.k
 *
 * Stored state is found by these names, so a change here needs a migration.
 */
import type { Column } from '../sql/ast.js';
import { print } from '../sql/print.js';
import { columnsOf, inputsOf, mapExprs, perNode } from './graph.js';
import type { Plan } from './plan.js';

/** FNV-1a, in 64 bits. */
function digest(text: string): string {
  let hash = 0xcbf29ce484222325n;
  for (let at = 0; at < text.length; at++)
    hash = BigInt.asUintN(64, (hash ^ BigInt(text.charCodeAt(at))) * 0x100000001b3n);
  return hash.toString(16).padStart(16, '0');
}

export const nameOf: (plan: Plan) => string = perNode((plan) => {
  const inputs = inputsOf(plan);
  const visible = inputs.flatMap(columnsOf);
  /** An input's column by its position, and the node's own by its type. */
  const column = ({ id, type }: Column): string => {
    const position = visible.findIndex((one) => one.id === id);
    return position < 0 ? type : `#${position}`;
  };
  const printed = mapExprs(plan, (expr) => ({
    kind: 'literal',
    sql: print(expr, { column, now: 'now()' }),
  }));
  const canonical = (key: string, value: unknown): unknown => {
    // A number under this name is a place in the user's text.
    if (key === 'offset' && typeof value === 'number') return undefined;
    if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
    if (inputs.includes(value as Plan)) return nameOf(value as Plan);
    if (key === 'relation' && 'id' in value) return value.id;
    if ('kind' in value && value.kind === 'column') return column(value as Column);
    return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
  };
  return digest(JSON.stringify(printed, canonical));
});
