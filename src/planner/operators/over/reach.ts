/**
 * How far each call of an `OVER` node looks from its row, which is how far a change is felt.
 *
 *   lag(v, 2)                                    2 rows behind
 *   avg(v) ... RANGE INTERVAL 1 HOUR PRECEDING   an hour behind
 *   sum(v) ... with the default frame            nothing, but it carries a running value
 */
import type { Call, Column, Expr, FrameBound, Ordering, Over as Frame } from '../../../sql/ast.js';
import { isColumn, isConstant, literal } from '../../../sql/expressions.js';
import { hasParts } from '../../../sql/types.js';
import { has } from '../../graph.js';
import type { Item, Over } from '../../plan.js';
import { Axis } from './axis.js';
import { wholeNumber } from './distances.js';
import { NUMBERINGS, runningOf, type Running } from './running.js';

/** A number of rows, or `RANGE` distances that add up. A row's peers are always within reach. */
export interface Extent {
  readonly rows: number;
  readonly range: readonly Expr[];
}

export interface Reaching extends Item<Call> {
  readonly behind: Extent;
  readonly ahead: Extent;
  /** How it goes on from the rows that are not read, if it depends on all earlier rows. */
  readonly running?: Running;
  /** The call's own order, in the direction of the axis, with ties broken by arrival. */
  readonly order: readonly Ordering[];
}

export interface Reach {
  readonly axis: Axis;
  readonly calls: readonly Reaching[];
  /** How many rows before a change are needed to work out what it does. */
  readonly rows: number;
  /** The `RANGE` distances before a change that are needed too. */
  readonly spans: readonly (readonly Expr[])[];
}

/** Numbers the rows that tie in the order of their arrival. It is the axis where there is no `ORDER BY`. */
export const ARRIVAL: Column = { kind: 'column', id: 1e9, name: 'arrival', type: 'BIGINT' };

const NONE: Extent = { rows: 0, range: [] };
const WHOLE_PARTITION = ['ntile', 'percent_rank', 'cume_dist', 'fill'];

type Looks = Pick<Reaching, 'behind' | 'ahead' | 'running'>;

export function frameOf({ over }: Call): Frame {
  return over as Frame;
}

function offsetLooks({ name, args, order, ignoreNulls }: Call): Looks | undefined {
  const offset = wholeNumber(args[1] ?? literal(1));
  if (offset === undefined || order?.length || ignoreNulls) return undefined;
  const extent = { rows: Math.abs(offset), range: [] };
  const looksBack = offset > 0 === (name === 'lag');
  return looksBack ? { behind: extent, ahead: NONE } : { behind: NONE, ahead: extent };
}

/** How far a frame goes to one side. Either of its bounds may lie there. */
function extentOf(frame: Frame, side: FrameBound['edge']): Extent | undefined {
  const bounds = side === 'PRECEDING' ? [frame.start, frame.end] : [frame.end, frame.start];
  const distance = bounds.find(({ edge }) => edge === side)?.distance;
  if (!distance) return NONE;
  if (frame.unit === 'RANGE')
    return isConstant(distance) ? { rows: 0, range: [distance] } : undefined;
  const rows = frame.unit === 'ROWS' ? wholeNumber(distance) : undefined;
  return rows === undefined || rows < 0 ? undefined : { rows, range: [] };
}

function looksOf(item: Item<Call>): Looks | undefined {
  const { expr: call } = item;
  const frame = frameOf(call);
  if (WHOLE_PARTITION.includes(call.name)) return undefined;
  if (call.name === 'lag' || call.name === 'lead') return offsetLooks(call);
  const running = runningOf(item);
  if (NUMBERINGS.includes(call.name)) return running && { behind: NONE, ahead: NONE, running };
  const [behind, ahead] = [extentOf(frame, 'PRECEDING'), extentOf(frame, 'FOLLOWING')];
  if (!behind || !ahead || frame.end.edge === 'UNBOUNDED FOLLOWING') return undefined;
  const hasOwnRow = frame.end.edge !== 'PRECEDING' && !frame.exclude && !call.order?.length;
  const endsWithIt = call.name === 'last_value' && !call.ignoreNulls && hasOwnRow;
  if (frame.start.edge !== 'UNBOUNDED PRECEDING' || endsWithIt) return { behind, ahead };
  return running && { behind, ahead, running };
}

function reversed({ expr, descending, nullsFirst }: Ordering): Ordering {
  return { expr, descending: !descending, nullsFirst: !nullsFirst };
}

function reachingOf(item: Item<Call>): Reaching | undefined {
  const looks = looksOf(item);
  const byArrival = { expr: ARRIVAL, descending: false, nullsFirst: false };
  return looks && { ...item, ...looks, order: [...frameOf(item.expr).order, byArrival] };
}

/** A call that counts its way through the rows, and does not take all that tie with its row. */
function countsRows(call: Call): boolean {
  const { unit, exclude = 'CURRENT ROW' } = frameOf(call);
  if (['row_number', 'lag', 'lead'].includes(call.name)) return true;
  return unit === 'ROWS' && exclude === 'CURRENT ROW' && !call.name.includes('rank');
}

/** Undefined if a change can be felt at any distance, or if the calls are not ordered by one column first. */
export function reachOf({ calls: items, partition }: Over, appendOnly: boolean): Reach | undefined {
  const found = items.map(reachingOf);
  if (!found.every((call) => call !== undefined)) return undefined;
  const leadOf = ({ order }: Reaching): Ordering =>
    order.find(
      ({ expr }) => !isConstant(expr) && !(isColumn(expr) && has(partition, expr)),
    ) as Ordering;
  // New rows tend to have larger values, so frames in descending order are read from their other end.
  const turns = found.every(({ running }) => !running);
  const calls = found.map((call) =>
    turns && leadOf(call).descending
      ? { ...call, behind: call.ahead, ahead: call.behind, order: call.order.map(reversed) }
      : call,
  );
  const [lead] = calls.map(leadOf);
  if (!lead || !isColumn(lead.expr) || hasParts(lead.expr.type)) return undefined;
  const axis = new Axis(lead.expr, lead.descending, lead.nullsFirst);
  const fits = (call: Reaching): boolean =>
    axis.is(leadOf(call)) &&
    // A removed row's place in the order of arrival is not known.
    (axis.column !== ARRIVAL || (appendOnly && countsRows(call.expr))) &&
    call.behind.range.every((distance) => axis.measures(distance, false)) &&
    call.ahead.range.every((distance) => axis.measures(distance, true));
  if (!calls.every(fits)) return undefined;
  const rowsOf = ({ behind, ahead, running }: Reaching): number =>
    behind.rows + ahead.rows || Number(running !== undefined);
  const spans = calls.map(({ behind, ahead }) => [...ahead.range, ...behind.range]);
  const rows = Math.max(...calls.map(rowsOf));
  return { axis, calls, rows, spans: spans.filter((span) => span.length > 0) };
}
