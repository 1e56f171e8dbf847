/**
 * Keeps a panel current with a view or a table. A browser opens only six connections to a server,
 * for all its tabs, and a subscription holds one. So a few small objects are followed, and the
 * others are read now and then while they are on the screen.
 */
import { quoteName } from '../../../src/sql/quote.js';
import { Refusal, runSql } from '../api.js';
import { repeat } from '../timing.js';
import { follow, MOST_ROWS_HELD } from './follow.js';
import type { Panel } from './panel.js';

const SLOTS = ['millrace.stream.1', 'millrace.stream.2', 'millrace.stream.3'];
const POLL_MS = 2000;
const POLLED_ROWS = 2000;
const taken = new Set<string>();

/** Does the work if a slot is free. Only HTTPS and loopback pages can share locks between tabs. */
async function inSlot(work: () => Promise<void>): Promise<void> {
  for (const slot of SLOTS) {
    if (taken.has(slot)) continue;
    taken.add(slot);
    try {
      if (!isSecureContext) return await work();
      const attempt = async (lock: Lock | null): Promise<boolean> => !!lock && (await work(), true);
      if (await navigator.locks.request(slot, { ifAvailable: true }, attempt)) return;
    } finally {
      taken.delete(slot);
    }
  }
}

function isOnScreen(element: Element): boolean {
  const { top, bottom } = element.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

export function watch(name: string, live: boolean, panel: Panel, signal: AbortSignal): void {
  const from = `FROM ${quoteName(name)}`;
  const tooMany = (total: number): boolean => total > MOST_ROWS_HELD;
  let drawn = false;
  void repeat(POLL_MS, signal, async () => {
    // A query that waits would hold one of the connections.
    if (panel.isCatchingUp) return;
    if (drawn && !isOnScreen(panel.element)) return;
    try {
      const sql = `SELECT count(*) AS n ${from}; SELECT * ${from} LIMIT ${POLLED_ROWS}`;
      const [count, sample] = await runSql(sql, signal);
      if (!count || !sample) return;
      const { columns, rows } = sample;
      // A batch may come between the two statements.
      const total = rows.length < POLLED_ROWS ? rows.length : Number(count.rows[0]?.n);
      panel.draw({ columns, rows, total, ordered: false });
      panel.setState('polled');
      drawn = true;
      if (!live || tooMany(total)) return;
      await inSlot(() => follow(quoteName(name), panel, signal, tooMany));
    } catch (error) {
      if (signal.aborted) return;
      panel.setState('reconnecting', error instanceof Refusal ? error : undefined);
    }
  });
}
