/** Wall-clock time goes back when summer time ends, and a watermark cannot follow it. */
import { TIMESTAMPTZ } from '../../sql/schema.js';
import { instantSql, timeOf, type Core } from '../core.js';
import type { Stream } from '../catalog/objects.js';

/** Whether the engine's zone sets its clocks back within a year of now, either way. */
function setsClocksBack(core: Core): Promise<boolean> {
  const now = instantSql(timeOf(core));
  const offset = (at: string): string => `(epoch(CAST(${at} AS TIMESTAMP)) - epoch(${at}))`;
  return core.db.value<boolean>(`
    SELECT bool_or(${offset('(day + INTERVAL 168 HOUR)')} < ${offset('day')})
    FROM range(${now} - INTERVAL 1 YEAR, ${now} + INTERVAL 1 YEAR, INTERVAL 168 HOUR) AS weeks(day)`);
}

/** A notice for each stream whose rows would be late, though in order, in the repeated hour. */
export async function clockChangeNotices(
  core: Core,
  streams: readonly Stream[],
): Promise<string[]> {
  const zone = core.settings.get('timezone');
  const exposed = streams.filter(
    ({ eventTime }) => eventTime && eventTime.column.type !== TIMESTAMPTZ,
  );
  if (exposed.length === 0 || zone === 'UTC' || !(await setsClocksBack(core))) return [];
  return exposed.map(
    ({ name, eventTime }) =>
      `${name}: "${eventTime?.column.name}" is wall-clock time in ${zone}, which repeats an hour when summer time ends, ` +
      'so rows of that hour can be late though they come in order; declare the column TIMESTAMPTZ',
  );
}
