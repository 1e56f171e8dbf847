import { onTestFinished } from 'vitest';
import { listen, type Server, type ServerOptions } from '../../server/listen.js';
import { Engine, type EngineOptions } from '../../src/index.js';
import { Api } from './api.js';

/** A query that outlasts any test unless it is cancelled. */
export const ENDLESS = 'SELECT count(*) FROM range(1000000000000000) t(i) WHERE hash(i) = 1';

/** A query that outlasts any test once `FILL` has run on the table `big (n BIGINT)`. */
export const RUNAWAY = 'SELECT sum(hash(a.n, b.n) % 2) AS odd FROM big a JOIN big b ON a.n < b.n';
export const FILL = 'INSERT INTO big FROM range(300000)';

/** The view `total` fails in the next batch. */
export const OVERFLOW = `CREATE STREAM huge (v HUGEINT);
  CREATE MATERIALIZED VIEW total AS SELECT sum(v) AS n FROM huge;
  INSERT INTO huge VALUES (1e38), (1e38)`;

/** A server on a real engine in this process, both closed when the test ends. */
export async function start(
  options: Partial<ServerOptions> = {},
  engineOptions: EngineOptions = {},
): Promise<{ engine: Engine; server: Server; api: Api }> {
  const engine = await Engine.open({ onWarning: () => undefined, ...engineOptions });
  const server = await listen(engine, {
    host: '127.0.0.1',
    port: 0,
    onError: console.error,
    ...options,
  });
  onTestFinished(async () => {
    await server.close();
    await engine.close();
  });
  return { engine, server, api: new Api(server.url) };
}
