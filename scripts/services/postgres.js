/** A throw-away PostgreSQL with logical replication, one database, and one user who may do anything. */
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { chown, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { findProgram, freePort, Server } from './server.js';

/** Debian keeps the programs of each version here, off the path. */
const VERSIONS = '/usr/lib/postgresql';

/** The path of one of PostgreSQL's programs, of the newest version that has it. */
export function program(name) {
  const versions = existsSync(VERSIONS) ? readdirSync(VERSIONS).sort((a, b) => b - a) : [];
  const paths = versions.map((version) => join(VERSIONS, version, 'bin', name));
  return paths.find(existsSync) ?? findProgram(name);
}

export function missing() {
  return ['postgres', 'initdb', 'psql'].every(program)
    ? undefined
    : 'Install PostgreSQL: apt-get install postgresql.';
}

/** PostgreSQL refuses to run as root. Gives the words that run a command as the folder's owner. */
async function unprivileged(folder) {
  if (process.getuid() !== 0) return ['env'];
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  await chown(folder, uid, gid);
  return ['setpriv', `--reuid=${uid}`, `--regid=${gid}`, '--clear-groups'];
}

/** `flags` are further arguments for the server. */
export async function start(flags = []) {
  // On this signal the server ends its other processes, and writes no checkpoint.
  const server = await Server.create('postgres', 'SIGQUIT');
  const port = await freePort();
  const password = randomBytes(12).toString('hex');
  const [data, secret] = ['data', 'password'].map((name) => join(server.folder, name));
  const [wrapper, ...words] = await unprivileged(server.folder);
  const launch = (name, args, ready) =>
    server.launch(wrapper, [...words, program(name), '-D', data, ...args], ready);
  const prepare = async () => {
    await writeFile(secret, password);
    await launch('initdb', [
      ...['--username=millrace', `--pwfile=${secret}`, '--auth=scram-sha-256'],
      ...['--encoding=UTF8', '--locale=C', '--no-sync'],
    ]);
  };
  const settings = [
    ...['listen_addresses=127.0.0.1', `port=${port}`, 'unix_socket_directories='],
    // Shared memory in files goes with the folder, however the server ends.
    ...['wal_level=logical', 'dynamic_shared_memory_type=mmap'],
  ];
  const args = [...settings.flatMap((setting) => ['-c', setting]), ...flags];
  const run = () => launch('postgres', args, /ready to accept connections/);
  return server.serve(`postgresql://millrace:${password}@127.0.0.1:${port}/postgres`, run, prepare);
}
