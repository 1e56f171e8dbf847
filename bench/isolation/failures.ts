/** Views that fail: by an error, and by taking so much memory that the process is killed. */
import { deepStrictEqual, ok } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { peakRssOf } from '../usage.js';
import type { Trouble } from './trouble.js';

const HUGEINT_MAX = 2n ** 127n - 1n;
const ARRIVAL = { rows: 100, everyMs: 100 };

export const overflow: Trouble = async ({ server, ms }) => {
  await server.sql(`CREATE STREAM amounts (n HUGEINT);
    CREATE MATERIALIZED VIEW total AS SELECT sum(n) AS total FROM amounts`);
  return {
    async provoke() {
      await server.sql(`INSERT INTO amounts VALUES (${HUGEINT_MAX}), (${HUGEINT_MAX})`);
      await server.untilShows(`sys.views WHERE name = 'total' AND status = 'failed'`);
    },
    async endure() {
      let backlog = 2;
      for (const end = performance.now() + ms; performance.now() < end; backlog += ARRIVAL.rows) {
        await server.sql(`INSERT INTO amounts SELECT range FROM range(${ARRIVAL.rows})`);
        await sleep(ARRIVAL.everyMs);
      }
      const views = await server.sql(`SELECT status, backlog FROM sys.views WHERE name = 'total'`);
      deepStrictEqual(views, [{ status: 'failed', backlog }]);
    },
  };
};

/** The benchmark kills the server at this much memory, as a container's limit would. */
const KILL_BYTES = 2 ** 30;
/** The list takes 2 GB, which is between the two limits. */
const LIST_LENGTH = 250_000_000;
const WATCH_MS = 20;
const MOST_DEATHS = 10;
/** If the benchmark is too slow to kill the server, the system refuses it more memory than this. */
export const MEMORY_CAP = ['prlimit', `--data=${4 * KILL_BYTES}`];

/** Needs a server under `MEMORY_CAP`. */
export const deadlyView: Trouble = async ({ server, ms }) => {
  await server.sql(`CREATE STREAM sizes (n BIGINT);
    CREATE MATERIALIZED VIEW deadly AS SELECT sum(list_sum(range(n))) AS total FROM sizes`);
  const failed = `sys.views WHERE name = 'deadly' AND status = 'failed'`;
  let hasFailed = false;
  const supervise = async (): Promise<void> => {
    for (; !hasFailed; await sleep(WATCH_MS)) {
      if (((await peakRssOf(server.pid)) ?? 0) < KILL_BYTES) continue;
      ok(server.stops < MOST_DEATHS, 'the server comes up in the end');
      await server.restart();
    }
  };
  return {
    async provoke() {
      await server.sql(`INSERT INTO sizes VALUES (${LIST_LENGTH})`);
      const noticed = server.acrossRestarts(() => server.untilShows(failed));
      await Promise.all([supervise(), noticed.finally(() => (hasFailed = true))]);
    },
    async endure() {
      await sleep(ms);
      ok(await server.shows(`${failed} AND error LIKE '%process died%'`), 'the view was deadly');
    },
    conclude: async () => ({ deaths: server.stops }),
  };
};
