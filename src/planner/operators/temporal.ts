/**
 * A filter on the clock.
 *
 * Rule: first give the stored rows whose answer has changed with the time, then the changes that
 * pass now. State: each input row with its last answer, except rows that can never pass again.
 */
import type { Column } from '../../sql/ast.js';
import { and, isConstant } from '../../sql/expressions.js';
import { columnName, display, print } from '../../sql/print.js';
import { factsOf } from '../facts.js';
import { columnsOf } from '../graph.js';
import type { Temporal } from '../plan.js';
import { CLOCK, expiring } from '../time.js';
import { decidable, tolerant } from './guard.js';
import { list, names, settle, unionAll, weighted } from './operator.js';
import type { Batch, Operator, Staged } from './operator.js';
import { hasMoved, shapeOf, type Allocate } from './state.js';

export function temporal(plan: Temporal, allocate: Allocate): Operator {
  const columns = columnsOf(plan);
  const condition = and(plan.conditions);
  const lasting = and(plan.conditions.filter(expiring));
  const onlyExpires = plan.conditions.every(expiring);
  const id = Math.max(...columns.map((column) => column.id)) + 1;
  const passes: Column = { kind: 'column', id, name: 'passes', type: 'BOOLEAN' };
  const rows = allocate('rows', { ...shapeOf(plan.input), columns: [...columns, passes] });

  const sql = (batch: Batch, expr = condition, column = columnName): string =>
    print(batch.careful ? tolerant(expr) : expr, { now: batch.after.now, column });

  async function tick(batch: Batch): Promise<Staged | undefined> {
    // The plain form lets DuckDB skip the rows that are far from the edge.
    const differs = (name: typeof columnName): string =>
      onlyExpires
        ? `NOT ${sql(batch, condition, name)}`
        : `${name(passes)} <> (${sql(batch, condition, name)} IS TRUE)`;
    const weight = `CASE WHEN ${columnName(passes)} THEN -1 ELSE 1 END`;
    const flips = await batch.stage(
      weighted(columns, weight, `${rows.as('s')} WHERE ${differs(columnName)}`),
    );
    if (!isConstant(lasting) && (flips || !onlyExpires)) {
      await rows.evict(batch, `NOT ${sql(batch, lasting, rows.stored)}`);
    }
    if (flips && !onlyExpires) {
      const flag = rows.stored(passes);
      await batch.run(
        `UPDATE ${rows.table} SET ${flag} = NOT ${flag} WHERE ${differs(rows.stored)}`,
      );
    }
    return flips;
  }

  return {
    name: 'Temporal',
    detail: display(condition),
    bound: {
      keeps: 'its input rows',
      until: isConstant(lasting) ? undefined : 'the clock passes them',
      unbounded: !factsOf(plan).finite,
    },
    follows: [CLOCK],
    async step(batch, [input]) {
      const flips = hasMoved(batch, [CLOCK]) ? await tick(batch) : undefined;
      const [checked] = await decidable(batch, input, columns, condition);
      const net = checked?.net ? checked : await settle(batch, columns, checked);
      const changes =
        net &&
        (await batch.stage(`
          SELECT ${list(names(columns))}, ${sql(batch)} IS TRUE AS ${columnName(passes)}, _w
          FROM ${net.from} WHERE ${sql(batch, lasting)}`));
      await rows.apply(batch, changes);
      const query = unionAll([
        flips && `FROM ${flips.from}`,
        changes && weighted(columns, '_w', `${changes.from} WHERE ${columnName(passes)}`),
      ]);
      if (!query) return undefined;
      return { from: `(${query})`, net: !flips || !changes, ordered: input?.ordered };
    },
  };
}
