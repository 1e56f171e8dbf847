/** Wall-clock time goes back when summer time ends, and a watermark cannot follow it. */
import { TIMESTAMPTZ } from '../../sql/schema.js';
import type { Stream } from '../catalog/objects.js';
import { instantSql } from '../store/names.js';
import type { Store } from '../store/store.js';

/** Whether the engine's zone sets its clocks back within a year of now, either way. */
function setsClocksBack(store: Store): Promise<boolean> {
  const now = instantSql(store.time);
  const offset = (at: string): string => `(epoch(CAST(${at} AS TIMESTAMP)) - epoch(${at}))`;
  return store.writer.value<boolean>(`
    SELECT bool_or(${offset('(day + INTERVAL 168 HOUR)')} < ${offset('day')})
    FROM range(${now} - INTERVAL 1 YEAR, ${now} + INTERVAL 1 YEAR, INTERVAL 168 HOUR) AS weeks(day)`);
}

/** A notice for each stream whose rows would be late in the repeated hour. Call it with the lock. */
export async function clockChangeNotices(
  store: Store,
  streams: readonly Stream[],
): Promise<string[]> {
  const zone = store.settings.get('timezone');
  const exposed = streams.filter(
    ({ eventTime }) => eventTime && eventTime.column.type !== TIMESTAMPTZ,
  );
  if (exposed.length === 0 || zone === 'UTC' || !(await setsClocksBack(store))) return [];
  return exposed.map(
    ({ name, eventTime }) =>
      `${name}: "${eventTime?.column.name}" is wall-clock time in ${zone}, which repeats an hour when summer time ends, ` +
      'so rows of that hour can be late though they come in order; declare the column TIMESTAMPTZ',
  );
}
