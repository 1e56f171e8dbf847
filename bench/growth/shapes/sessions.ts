/** Session windows. A key has a row every 20 seconds, so a gap of 30 makes one session of them all. */
import type { Input, Shape } from '../shape.js';

const GAP = 30;

/** In time order, a row that is more than the gap after the one before it starts a session. */
function plainSessions(rows: string): string {
  return `(SELECT *, min(ts) OVER whole AS window_start, max(ts) OVER whole + to_seconds(${GAP}) AS window_end
    FROM (SELECT *, count(*) FILTER (opens) OVER (PARTITION BY k ORDER BY ts) AS number
      FROM (SELECT *, ts > lag(ts) OVER (PARTITION BY k ORDER BY ts) + to_seconds(${GAP}) AS opens FROM ${rows}))
    WINDOW whole AS (PARTITION BY k, number))`;
}

function shape(name: string, input: Input, rows: string, calls: string): Shape {
  const over = (sessions: string): string =>
    `SELECT k, window_start, window_end, ${calls} FROM ${sessions} GROUP BY ALL`;
  return {
    name,
    inputs: [input],
    query: over(`session(${rows}, ts, INTERVAL '${GAP} seconds')`),
    plain: over(plainSessions(rows)),
  };
}

const TOTALS = 'count(*) AS n, sum(v + 1) AS total, max(v) AS most';
/** A third of the rows are left out, so that a session has about three. */
const SPARSE = 'WHERE v % 3 > 0';
/** Time leaps after every second row of a key, so that a session has two. */
const LEAPING = 'id + (id + 20) // 40 * 40';

/** The watermark says nothing of this time, so its sessions never close. */
function unmarked(seconds: string): string {
  return `(SELECT k, v, TIMESTAMP '2026-01-01' + to_seconds(${seconds}) AS ts FROM s)`;
}

export const SESSIONS: readonly Shape[] = [
  shape('long-sessions', 's', 's', TOTALS),
  shape('short-sessions', 's', `(FROM s ${SPARSE})`, TOTALS),
  shape('long-sessions-unclosed', 's', unmarked('id'), TOTALS),
  shape('short-sessions-unclosed', 's', unmarked(LEAPING), TOTALS),
  shape('session-medians', 's', `(FROM ${unmarked('id')} ${SPARSE})`, 'median(v) AS middle'),
  shape('sessions-of-a-table', 't', `(FROM t ${SPARSE})`, 'count(*) AS n'),
];
