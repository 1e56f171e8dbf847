/** The input rows that an aggregate keeps, for the calls that may have to read a group again. */
import type { Column } from '../../../sql/ast.js';
import { columnName } from '../../../sql/print.js';
import { agreeing, list, names, type Batch, type Staged } from '../operator.js';
import type { StateShape, StateTable } from '../state-table.js';
import type { Allocate } from '../state.js';

export interface KeptRows {
  readonly table: StateTable;
  /** The changes are net. */
  apply(batch: Batch, changes: Staged): Promise<void>;
  /** A `FROM` item for the rows of the groups, with `_at` for their arrival. */
  of(batch: Batch, groups: Staged): Promise<string>;
}

/** For rows that only come, or that most batches read anyway. */
export function rowTable(allocate: Allocate, shape: StateShape, keys: readonly Column[]): KeptRows {
  const table = allocate('input', { ...shape, sought: keys });
  return {
    table,
    apply: (batch, changes) => table.apply(batch, changes),
    of: (batch, groups) => table.touchedBy(batch, groups, keys),
  };
}

/** A log is compacted once one of this many of its rows is a removal. */
const LITTER = 16;

/**
 * For rows that change and are seldom read. To delete a row would mean to search for it, so a
 * removal is appended like any other change, and cancels the latest equal row before it.
 *
 *   +a +b +a -a +c -b   =>   a c
 */
export function rowLog(
  allocate: Allocate,
  columns: readonly Column[],
  weight: Column,
  keys: readonly Column[],
): KeptRows {
  const table = allocate('log', { columns: [...columns, weight], sought: keys });
  const [all, sign] = [list(names(columns)), columnName(weight)];
  const equalRows = `${all && `PARTITION BY ${all}`} ORDER BY _at`;
  /** Each row is pushed on a stack of equal rows, and stays unless the stack is ever lower again. */
  const cancelled = (from: string): string => `
    SELECT _at FROM (
      SELECT s.*, sum(s.${sign}) OVER (${equalRows} ROWS UNBOUNDED PRECEDING) AS _height
      FROM ${from} AS s SEMI JOIN (FROM ${from} WHERE ${sign} < 0) AS d ON ${agreeing(columns)})
    QUALIFY ${sign} < 0 OR _height > min(_height) OVER (${equalRows} DESC ROWS UNBOUNDED PRECEDING)`;

  /** The changes until the removals are counted again. No result depends on it, so a rollback may leave it wrong. */
  let untilCount = 0;
  async function compact(batch: Batch): Promise<void> {
    const [{ total, removals } = { total: 0, removals: 0 }] = await batch.ask<{
      total: number;
      removals: number;
    }>(`SELECT count(*) AS total, count(*) FILTER (${sign} < 0) AS removals FROM ${table.as('s')}`);
    untilCount = (total - 2 * removals) / LITTER;
    if (removals * LITTER <= total) return;
    await table.evict(
      batch,
      `rowid IN (${cancelled(`(SELECT *, rowid AS _at FROM ${table.as('s')})`)})`,
    );
  }

  return {
    table,
    async apply(batch, changes) {
      await table.insert(batch, `(SELECT *, _w AS ${sign} FROM ${changes.from})`);
      untilCount -= changes.rows;
      if (untilCount <= 0) await compact(batch);
    },
    of: async (batch, groups) => `(
      WITH logged AS MATERIALIZED (FROM ${await table.touchedBy(batch, groups, keys)})
      FROM logged ANTI JOIN (${cancelled('logged')}) USING (_at))`,
  };
}
