/** A join of 45 billion pairs, as a view and as a subscription. */
import { ok, strictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuMsOf } from '../usage.js';
import { until } from './server.js';
import { timed, type Trouble } from './trouble.js';

const STREAM = 'CREATE STREAM points (x BIGINT)';
const QUERY = 'SELECT count(*) AS n FROM points a JOIN points b ON a.x < b.x';
const ROWS = 'INSERT INTO points SELECT range FROM range(300000)';
const BEHIND = `sys.views WHERE name = 'pairs' AND status = 'behind'`;
/** The join gets this long to be well under way before it is interrupted. */
const HEAD_START_MS = 1000;
/** A process is idle if it uses no more than a tenth of a core for this long. */
const IDLE_MS = 200;

async function isIdle(pid: number): Promise<boolean> {
  const before = await cpuMsOf(pid);
  await sleep(IDLE_MS);
  const after = await cpuMsOf(pid);
  ok(before !== undefined && after !== undefined, "the server's processor time is in /proc");
  return after - before <= IDLE_MS / 10;
}

export const joinedView: Trouble = async ({ server, ms }) => {
  await server.sql(`${STREAM}; CREATE MATERIALIZED VIEW pairs AS ${QUERY}`);
  const underWay = async (): Promise<void> => {
    await server.untilShows(BEHIND);
    await sleep(HEAD_START_MS);
  };
  return {
    async provoke() {
      await server.sql(ROWS);
      await server.untilShows(BEHIND);
    },
    async endure() {
      await sleep(ms);
      ok(await server.shows(BEHIND), 'the join is still behind');
    },
    async conclude() {
      const pause = await timed(() => server.sql('PAUSE pairs'));
      await server.sql('RESUME pairs');
      await underWay();
      const sigterm = await timed(async () => strictEqual(await server.stop('SIGTERM'), 0));
      const restart = await timed(() => server.restart());
      await underWay();
      const drop = await timed(() => server.sql('DROP MATERIALIZED VIEW pairs'));
      return { pause_ms: pause, sigterm_ms: sigterm, restart_ms: restart, drop_ms: drop };
    },
  };
};

/** `sys.views` lists no subscriptions, so the signs are a committed batch and a busy server. */
export const joinedSubscription: Trouble = async ({ server, ms }) => {
  await server.sql(STREAM);
  const client = new AbortController();
  const events = await server.post('/v1/subscribe', QUERY, client.signal);
  return {
    async provoke() {
      await server.sql(ROWS);
      await server.untilShows(`sys.sources WHERE name = 'points' AND pending_rows = 0`);
    },
    endure: () => sleep(ms),
    async conclude() {
      await sleep(HEAD_START_MS);
      ok(!(await isIdle(server.pid)), 'the server still works on the subscription');
      await events.body?.cancel();
      client.abort();
      const waited = await timed(() => until('the server is idle', () => isIdle(server.pid)));
      return { idle_ms: Math.max(0, waited - IDLE_MS) };
    },
  };
};
