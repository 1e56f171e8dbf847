import { execFile } from 'node:child_process';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, expect, test } from 'vitest';
import { findProgram } from '../../scripts/services/server.js';
import { rig } from '../rig.js';
import { service } from '../services.js';
import { chosen } from './server.js';

const folder = await mkdtemp(join(tmpdir(), 'millrace-test-'));
afterAll(() => rm(folder, { recursive: true }));
const [certificate, key] = [join(folder, 'server.pem'), join(folder, 'server.key')];

/** It refuses connections without TLS, and its certificate is self-signed. */
const server = service({
  missing: () => chosen.missing() ?? (findProgram('openssl') ? undefined : 'Install openssl.'),
  async start() {
    await promisify(execFile)('openssl', [
      ...['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-subj', '/CN=localhost'],
      ...['-out', certificate, '-keyout', key],
    ]);
    const flags = [`--ssl-cert=${certificate}`, `--ssl-key=${key}`];
    return chosen.start([...flags, '--require-secure-transport']);
  },
});

const sinkTo = (url: string, more = '') =>
  `CREATE STREAM s (n INT); CREATE SINK t FROM s WITH (connector = 'mysql', url = '${url}'${more})`;

test.each([
  ['127.0.0.1', '', false],
  ['127.0.0.1', '?sslMode=PREFERRED', false],
  ['127.0.0.1', '?sslMode=REQUIRED', false],
  ['127.0.0.1', '?sslMode=VERIFY_CA', true],
  ['localhost', '', true],
])('%s%s is reached over TLS', async (host, query, trusts) => {
  const { rows } = await rig();
  const url = server.address.replace('127.0.0.1', host) + query;
  const sink = sinkTo(url, trusts ? `, ssl_ca = '${certificate}'` : '');
  expect(
    await rows(`${sink}; INSERT INTO s VALUES (1); FLUSH; SELECT pending_rows FROM sys.sinks`),
  ).toEqual([[0]]);
});

test.each([
  ['?sslMode=VERIFY_CA', /no TLS connection.*self.signed/],
  ['?useSSL=false&allowPublicKeyRetrieval=true', /denied access.*; .*sslMode/],
])("'%s' is refused", async (query, expected) => {
  const { message, hint } = await (await rig()).failure(sinkTo(server.address + query));
  expect(`${message}; ${hint}`).toMatch(expected);
});
