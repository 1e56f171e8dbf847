/** Millrace's side: a `millrace serve` process with a data folder, rows by POST, changes as events. */
import { deepStrictEqual } from 'node:assert';
import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { createInterface } from 'node:readline';
import { serve } from '../serve.js';
import { COLUMNS, expectedTotals, latencies, now, QUERY, rowsOf, sendAll } from './load.js';
import type { Load, Sighting, Total } from './load.js';
import { Poster } from './poster.js';

/** Follows the view until it covers every row, and checks it. */
async function follow(events: IncomingMessage, load: Load): Promise<Sighting[]> {
  const totals = new Map<string, Total>();
  const seen: Sighting[] = [];
  let rows = 0;
  const lines = createInterface(events);
  for await (const line of lines) {
    if (!line.startsWith('data: ')) continue;
    const { changes } = JSON.parse(line.slice(6)) as { changes: { diff: number; row: Total }[] };
    for (const { diff, row } of changes) {
      rows += diff * row.n;
      if (diff > 0) totals.set(row.shop, row);
    }
    seen.push({ time: now(), rows });
    if (rows >= rowsOf(load)) break;
  }
  lines.close();
  deepStrictEqual(totals, expectedTotals(load));
  return seen;
}

async function measure(url: string, load: Load): Promise<number[]> {
  const poster = new Poster(new URL(url));
  const sql = (text: string): Promise<void> => poster.post('/v1/sql', 'text/plain', text);
  await sql(`CREATE STREAM sales (${COLUMNS}); CREATE MATERIALIZED VIEW totals AS ${QUERY}`);
  // Enough connections for a fifth of a second are open before the clock starts.
  const connections = Math.ceil(load.rate / load.size / 5);
  await poster.open(connections);
  const subscription = get(`${url}/v1/views/totals/changes`);
  const [events] = (await once(subscription, 'response')) as [IncomingMessage];
  // Connections overtake each other; the replies come in the order of the commits.
  const taken: number[] = [];
  const sendRows = async (): Promise<number[]> => {
    const replies: Promise<unknown>[] = [];
    const due = await sendAll(load, (body, number) => {
      const reply = poster.post('/v1/streams/sales/rows', 'application/x-ndjson', body);
      replies.push(reply);
      reply.then(() => taken.push(number)).catch(() => undefined);
    });
    await Promise.all(replies);
    return taken.map((number) => due[number] as number);
  };
  const [due, seen] = await Promise.all([sendRows(), follow(events, load)]);
  subscription.destroy();
  await sql('DROP MATERIALIZED VIEW totals; DROP STREAM sales');
  poster.close();
  return latencies(load, due, seen);
}

/** The latencies under each load in turn, on one server. */
export async function onMillrace(loads: readonly Load[], dir: string): Promise<number[][]> {
  const server = serve(['--data', dir]);
  try {
    const url = await server.url;
    const results: number[][] = [];
    for (const load of loads) results.push(await measure(url, load));
    return results;
  } finally {
    server.child.kill();
    await server.exited;
  }
}
