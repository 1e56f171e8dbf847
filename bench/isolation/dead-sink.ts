/** A Redis sink whose server has gone, until its backlog is full and its stream is held. */
import { ok, rejects } from 'node:assert';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Trouble } from './trouble.js';

const WRITE_ROWS = 100_000;
const MAX_BACKLOG = 11 * WRITE_ROWS;

/** Answers as an empty Redis would while `task` runs, since `CREATE SINK` tries its target. */
async function withRedis(task: (url: string) => Promise<unknown>): Promise<void> {
  const sockets: Socket[] = [];
  const redis = createServer((socket) => {
    sockets.push(socket.on('error', () => undefined).setEncoding('utf8'));
    socket.on('data', (text: string) => {
      for (const [command] of text.toUpperCase().matchAll(/^(PING|TYPE|GET)$/gm))
        socket.write(`${{ PING: '+PONG', TYPE: '+none' }[command] ?? '$-1'}\r\n`);
    });
  }).listen(0, '127.0.0.1');
  await once(redis, 'listening');
  try {
    await task(`redis://127.0.0.1:${(redis.address() as AddressInfo).port}`);
  } finally {
    redis.close();
    for (const socket of sockets) socket.destroy();
  }
}

export const deadSink: Trouble = async ({ server, ms }) => {
  await withRedis((url) =>
    server.sql(`CREATE STREAM events (id BIGINT);
      CREATE SINK dead WITH (connector = 'redis', url = '${url}', max_backlog = ${MAX_BACKLOG})
      AS SELECT id FROM events`),
  );
  const write = (rows: number): Promise<unknown> =>
    server.sql(`INSERT INTO events SELECT range FROM range(${rows})`);
  const held = `sys.sources WHERE name = 'events' AND status = 'held'`;
  return {
    async provoke() {
      for (let rows = 0; rows < MAX_BACKLOG; rows += WRITE_ROWS) await write(WRITE_ROWS);
      await server.untilShows(held);
    },
    async endure() {
      await sleep(ms);
      ok(await server.shows(held), 'the stream is still held');
      const waiting = `sys.sinks WHERE status = 'retrying' AND pending_rows = ${MAX_BACKLOG}`;
      ok(await server.shows(waiting), 'every change waits for the sink');
    },
    async conclude() {
      await rejects(write(1), /max_backlog/);
      return {};
    },
  };
};
