import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { tempFolder } from '../cli/process.js';
import { CSV } from './api.js';
import { start } from './start.js';

const SECRET = 'hunter2-hunter2';

async function serving() {
  const folder = await tempFolder({ 'in.csv': 'a\n1\n' });
  vi.stubEnv('MILLRACE_TOKEN', SECRET).stubEnv('MILLRACE_PW', SECRET);
  vi.stubEnv('MILLRACE_DIR', folder);
  onTestFinished(() => void vi.unstubAllEnvs());
  const warnings: string[] = [];
  const onWarning = (message: string): void => void warnings.push(message);
  const { api } = await start({ allowedPaths: [folder] }, { baseDir: folder, onWarning });
  await api.sql('CREATE STREAM s (a INT)');
  return { api, warnings };
}

/** The address of a server that hangs up on everyone. */
async function rude(): Promise<string> {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

test('the token is refused in every option', async () => {
  const { api } = await serving();
  const [file, address] = [`connector = 'file', path =`, await rude()];
  const replies = [
    `CREATE STREAM x (a INT) WITH (${file} '\${MILLRACE_TOKEN}')`,
    `CREATE SINK x FROM s WITH (${file} '\${MILLRACE_TOKEN}')`,
    `CREATE SINK x FROM s WITH (${file} 'out', partition_by = '\${MILLRACE_TOKEN}')`,
    `CREATE SINK x FROM s WITH (connector = 'redis', url = 'redis://${address}', prefix = '\${MILLRACE_TOKEN}')`,
    `CREATE SINK x FROM s WITH (connector = 'redis', url = 'redis://:\${MILLRACE_TOKEN}@${address}')`,
    `SET trigger_interval = '\${MILLRACE_TOKEN}'`,
  ].map((text) => api.post('/v1/sql', text));
  replies.push(api.post('/v1/streams/s/rows?timestamp_format=${MILLRACE_TOKEN}', '1', CSV));
  for (const { status, body } of await Promise.all(replies)) {
    expect.soft(status, JSON.stringify(body)).toBe(403);
    expect.soft(JSON.stringify(body)).not.toContain(SECRET);
  }
});

test("an error shows a variable's name in place of its value", async () => {
  const { api } = await serving();
  const text = `CREATE STREAM x (a INT) WITH (connector = 'file', path = '\${MILLRACE_PW}')`;
  expect((await api.post('/v1/sql', text)).body.error?.hint).toMatch(/\/\$\{MILLRACE_PW\}$/);
});

test('a variable may name an allowed folder', async () => {
  const { api } = await serving();
  await api.sql(
    `CREATE TABLE f (a INT) WITH (connector = 'file', path = '\${MILLRACE_DIR}/in.csv')`,
  );
  expect(await api.rows('FROM f')).toEqual([{ a: 1 }]);
});

test('a connection that fails shows neither a password nor a variable', async () => {
  const { api, warnings } = await serving();
  const address = await rude();
  vi.stubEnv('MILLRACE_ADDRESS', address);
  const shown: unknown[] = [warnings];
  const unreachable = (name: string) => ({
    code: 'unavailable',
    message: expect.stringContaining(`cannot reach ${name} at \${MILLRACE_ADDRESS}`),
  });
  const outOfReach = {
    code: 'forbidden',
    message: "the path '${MILLRACE_PW}/../x' is out of reach",
  };
  for (const [options, error] of [
    [`connector = 'redis', url = 'redis://:${SECRET}@\${MILLRACE_ADDRESS}'`, unreachable('Redis')],
    [
      `connector = 'mysql', url = 'mysql://me:${SECRET}@\${MILLRACE_ADDRESS}/a'`,
      unreachable('MySQL'),
    ],
    [
      `connector = 'mysql', url = 'mysql://\${MILLRACE_ADDRESS}/a', password = '\${MILLRACE_PW}'`,
      unreachable('MySQL'),
    ],
    [
      `connector = 'kafka', brokers = '\${MILLRACE_ADDRESS}', topic = 't', ssl_ca = '\${MILLRACE_PW}/../x'`,
      outOfReach,
    ],
  ] as const) {
    const { body } = await api.post('/v1/sql', `CREATE SINK x FROM s WITH (${options})`);
    expect(body.error).toMatchObject(error);
    shown.push(body);
  }
  expect(JSON.stringify(shown)).not.toContain(SECRET);
  expect(JSON.stringify(shown)).not.toContain(address);
});
