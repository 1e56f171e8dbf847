/**
 * What both session operators do with time. A span is a key's rows from `_first` to `_last` that
 * are known to share a session: a stored session, or a stretch of time too short to hold a gap.
 * Sorting spans is cheaper than sorting their rows.
 */
import type { Column } from '../../../sql/ast.js';
import { columnsIn } from '../../../sql/expressions.js';
import { columnName } from '../../../sql/print.js';
import { TIMESTAMPTZ } from '../../../sql/schema.js';
import type { Session } from '../../plan.js';
import { hasFixedGap, intervalSql, longestMicros, showInterval } from '../../windows/spec.js';
import { assignSessions, wrap } from '../../windows/sql.js';
import { agreeing, list, names, type Batch, type Staged } from '../operator.js';
import type { StateTable } from '../state-table.js';
import { shown } from '../state.js';

/** Up to this many changes look for their sessions one by one, and more by each key's range of time. */
const FEW = 256;

export function describeSession({ time, gap, keys }: Session): string {
  return `${time.name}, gap ${showInterval(gap)}${keys.length > 0 ? ` by ${shown(keys)}` : ''}`;
}

function stretchOf(plan: Session): string {
  const time = columnName(plan.time);
  // Division rounds towards zero, so the stretch around 1970 is twice as long.
  const micros = hasFixedGap(plan) ? Math.max(1, Math.floor(longestMicros(plan.gap) / 2)) : 1;
  return `coalesce(epoch_us(${time}) // ${micros},
    CASE WHEN ${time} > 'epoch' THEN ${2n ** 63n - 1n} ELSE ${1n - 2n ** 63n} END)`;
}

/** A query for the spans of the rows in `from`, each with the number of its `_stretch`. */
export function spansOf(plan: Session, from: string): string {
  const time = columnName(plan.time);
  return `SELECT ${list(names(columnsIn(plan.keys)), `${stretchOf(plan)} AS _stretch`)},
    min(${time}) AS _first, max(${time}) AS _last FROM ${from} WHERE ${time} IS NOT NULL GROUP BY ALL`;
}

/** A `FROM` item for the spans in `query`, each with the bounds of its session. */
export function merged(plan: Session, query: string): string {
  const bounds = { start: columnName(plan.start), end: columnName(plan.end) };
  return wrap(assignSessions(plan.gap, '_first', names(plan.keys), bounds, '_last'), `(${query})`);
}

/** A `FROM` item for the rows that have a time, each with the bounds that `merged` gave its span. */
export function withBounds(plan: Session, rows: string, spans: string): string {
  return `(SELECT s.* EXCLUDE (_stretch), ${list(names([plan.start, plan.end], 'd'))}
    FROM (SELECT *, ${stretchOf(plan)} AS _stretch FROM ${rows} WHERE ${columnName(plan.time)} IS NOT NULL) AS s
    JOIN ${spans} AS d ON s._stretch = d._stretch AND ${agreeing(plan.keys)})`;
}

export interface Touched {
  /** A `FROM` item for the stored rows, with `_row` for their row ids. */
  readonly from: string;
  /** A condition on the stored names that they all pass, and by which DuckDB skips row groups. */
  readonly range: string;
}

/** The rows of the stored sessions that lie within a gap of the changes. */
export async function touchedBy(
  batch: Batch,
  plan: Session,
  state: StateTable,
  changes: Staged,
): Promise<Touched> {
  const [time, start, end] = names([plan.time, plan.start, plan.end]) as [string, string, string];
  const instant = plan.time.type === TIMESTAMPTZ ? 'make_timestamptz' : 'make_timestamp';
  // Where gaps differ in length, an earlier row can reach further than the one that is removed.
  const reach = hasFixedGap(plan)
    ? `max(${time}) + ${intervalSql(plan.gap)}`
    : `CAST('infinity' AS ${plan.time.type})`;
  const [limits] = (await state.isSmall(batch))
    ? []
    : await batch.ask<{ low: string | null; high: string | null }>(`
        SELECT epoch_us(min(${time}))::VARCHAR AS low, epoch_us(${reach})::VARCHAR AS high
        FROM ${changes.from}`);
  const range = (name: (column: Column) => string): string =>
    [
      limits?.low ? `${name(plan.end)} >= ${instant}(${limits.low})` : 'true',
      limits?.high ? `${name(plan.start)} <= ${instant}(${limits.high})` : 'true',
    ].join(' AND ');
  const by = names(columnsIn([...plan.keys, ...(changes.rows <= FEW ? [plan.time] : [])]));
  const reached = `SELECT ${list(by, `min(${time}) AS _low`)}, ${reach} AS _high
    FROM ${changes.from} GROUP BY ALL`;
  return {
    from: `(SELECT s.* FROM (SELECT *, rowid AS _row FROM ${state.as('s')} WHERE ${range(columnName)}) AS s
      SEMI JOIN (${reached}) AS d ON ${agreeing(plan.keys)} AND s.${end} >= d._low AND s.${start} <= d._high)`,
    range: range(state.stored),
  };
}
