/** The columns that `OVER` works out for each stored row, as SQL over the last rows of each key. */
import type { Call, Column, Ordering, Over as Frame } from '../../../sql/ast.js';
import { call, literal, rewrite } from '../../../sql/expressions.js';
import { columnName, print, printOrder } from '../../../sql/print.js';
import { withTiesBroken } from '../arrival-order.js';
import { partitioned } from '../recompute.js';
import { ARRIVAL, type Reach, type Reaching } from './reach.js';

export interface Derived {
  readonly column: Column;
  /** Its value, from `windows` and `seeds`. */
  readonly value: string;
  /** Whether a change at `_place`, with `_earlier` rows before it, can alter the value. */
  readonly felt: string;
}

/** Names each expression once, however often it is asked for. */
class Named {
  readonly #names = new Map<string, string>();
  readonly #prefix: string;

  constructor(prefix: string) {
    this.#prefix = prefix;
  }

  get select(): string[] {
    return [...this.#names].map(([sql, name]) => `${sql} AS ${name}`);
  }

  of(sql: string): string {
    const name = this.#names.get(sql) ?? `${this.#prefix}${this.#names.size}`;
    this.#names.set(sql, name);
    return name;
  }
}

export class Derivation {
  /** Window calls over the rows after the changes. */
  readonly windows = new Named('_window');
  /** Aggregates over a key's stored rows that are read. They stand for the rows that are not. */
  readonly seeds = new Named('_seed');
  readonly outputs: readonly Derived[];
  /** `back` and the running values. */
  readonly hidden: Derived[] = [];
  /** Where on the axis the rows start that a change at this row needs: at least one row before it. */
  readonly back: Column;
  readonly #reach: Reach;
  readonly #partition: readonly Column[];

  constructor(reach: Reach, partition: readonly Column[]) {
    this.#reach = reach;
    this.#partition = partition;
    const { axis, calls, rows } = reach;
    // DuckDB sorts once for orders that start alike, so the longest order serves the others too.
    const order = calls.map((one) => one.order).reduce((a, b) => (b.length > a.length ? b : a));
    const start = { edge: 'PRECEDING', distance: literal(Math.max(rows, 1)) } as const;
    const first = this.#over(call('first_value', axis.column), order, { start });
    this.back = this.#hide(axis.column.type, () => first);
    this.outputs = calls.map((one) => ({
      column: one.column,
      value: this.#value(one),
      felt: this.#felt(one),
    }));
  }

  #value({ column, expr, running, order }: Reaching): string {
    const own = (part: Call): string => {
      const broken = withTiesBroken(partitioned(part, this.#partition));
      return this.windows.of(
        print(
          rewrite(broken, (node) =>
            node.kind === 'name' && node.parts[0] === '_at' ? ARRIVAL : undefined,
          ),
        ),
      );
    };
    if (!running) return own(expr);
    if (running.parts.length === 0)
      return `${own(expr)} + coalesce(${this.seeds.of(`min(${columnName(column)})`)} - 1, 0)`;
    const seedOf = (stored: Column): string =>
      this.seeds.of(`first(${columnName(stored)} ORDER BY ${printOrder(order)})`);
    const parts = running.parts.map((part) => {
      const before = this.#over(part.call, order, {
        end: { edge: 'PRECEDING', distance: literal(1) },
      });
      const stored = this.#hide(part.type, (self) => part.merge(seedOf(self), before));
      return part.merge(seedOf(stored), own(part.call));
    });
    return running.finish(parts);
  }

  #felt({ ahead, order }: Reaching): string {
    const { axis } = this.#reach;
    if (ahead.rows === 0) return axis.notBefore(axis.name, axis.back('_place', ahead.range));
    return `${this.#over(call('row_number'), order)} + ${ahead.rows} > coalesce(_earlier, 0)`;
  }

  #hide(type: string, value: (column: Column) => string): Column {
    const { axis } = this.#reach;
    const column = { ...ARRIVAL, id: ARRIVAL.id + 1 + this.hidden.length, type };
    this.hidden.push({ column, value: value(column), felt: axis.notBefore(axis.name, '_place') });
    return column;
  }

  #over(of: Call, order: readonly Ordering[], bounds: Partial<Frame> = {}): string {
    const over: Frame = {
      ...{ partition: this.#partition, order, unit: 'ROWS' },
      ...{ start: { edge: 'UNBOUNDED PRECEDING' }, end: { edge: 'CURRENT ROW' }, ...bounds },
    };
    return this.windows.of(print({ ...of, over }));
  }
}
