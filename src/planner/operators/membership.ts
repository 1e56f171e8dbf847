/**
 * `x IN (SELECT y ...)` as a value, as in `NOT IN`, where the subquery reads no outer column.
 *
 * Rule: the answer for `x` depends on the right rows that equal it, on whether some `y` is null, and
 * on whether there is any row at all. While the last two stay as they are, it is an equality join:
 *
 *   y is 1, 2        + 3        =>     only x = 3 changes
 *   y is 1, 2        + null     =>     each false becomes null
 *
 * State: how many right rows there are, and how many of them are null.
 */
import type { Column, Expr } from '../../sql/ast.js';
import { isColumn } from '../../sql/expressions.js';
import { columnName, print } from '../../sql/print.js';
import { hasParts } from '../../sql/types.js';
import { columnsOf } from '../graph.js';
import type { Join } from '../plan.js';
import { list, names, type Batch, type Staged } from './operator.js';
import type { StateTable } from './state-table.js';
import type { Allocate } from './state.js';

const COUNTS = ['rows', 'nulls'].map((name, id): Column => ({
  kind: 'column',
  id,
  name,
  type: 'BIGINT',
}));

export class Membership {
  readonly value: Expr;
  readonly member: Column;
  readonly #join: Join;
  readonly #counts: StateTable;

  static of(join: Join, allocate: Allocate): Membership | undefined {
    const [member, second] = join.test?.op === '=' ? join.test.right : [];
    if (!member || second || join.on.length > 0) return undefined;
    const plain = isColumn(member) && !hasParts(member.type);
    return plain && columnsOf(join.right).some(({ id }) => id === member.id)
      ? new Membership(join, member, allocate)
      : undefined;
  }

  private constructor(join: Join, member: Column, allocate: Allocate) {
    this.#join = join;
    this.value = join.test?.left[0] as Expr;
    this.member = member;
    this.#counts = allocate('counts', { columns: COUNTS });
  }

  /** The left rows with their answers and weights. `right` has at least the rows that equal them. */
  result(left: string, right: string): string {
    const value = print(this.value);
    const found = `(${value}) IN (SELECT ${columnName(this.member)} FROM ${right})`;
    const answer = `CASE WHEN n._rows = 0 THEN false WHEN ${found} THEN true
      WHEN n._nulls = 0 AND (${value}) IS NOT NULL THEN false END`;
    const mark = `${answer} AS ${columnName(this.#join.mark as Column)}`;
    return `SELECT ${list(names(columnsOf(this.#join.left)), mark)}, l._w
      FROM ${left} AS l, ${this.#totals()} AS n`;
  }

  /** Whether changes that are not yet counted can affect only the left rows that equal them. */
  async affectsOnlyEqual(batch: Batch, changes: Staged): Promise<boolean> {
    const stays = (count: string): string => `(n.${count} = 0) = (n.${count} + d.${count} = 0)`;
    const [row] = await batch.ask<{ same: boolean }>(`
      SELECT ${stays('_rows')} AND ${stays('_nulls')} AS same
      FROM ${this.#totals()} AS n, ${this.#counted(changes.from)} AS d`);
    return row?.same === true;
  }

  /** Counts changes of the right side. */
  async count(batch: Batch, changes: string): Promise<void> {
    const [table, counted] = [this.#counts.table, this.#counted(changes)];
    const updated = await batch.run(
      `UPDATE ${table} SET c0 = c0 + d._rows, c1 = c1 + d._nulls FROM ${counted} AS d`,
    );
    if (updated === 0) await batch.run(`INSERT INTO ${table} FROM ${counted}`);
  }

  #totals(): string {
    return `(SELECT coalesce(max(c0), 0) AS _rows, coalesce(max(c1), 0) AS _nulls FROM ${this.#counts.table})`;
  }

  #counted(changes: string): string {
    const nulls = `sum(_w) FILTER (${columnName(this.member)} IS NULL)`;
    return `(SELECT coalesce(sum(_w), 0) AS _rows, coalesce(${nulls}, 0) AS _nulls FROM ${changes})`;
  }
}
