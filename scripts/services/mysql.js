/**
 * A throw-away Oracle MySQL with its default settings, one database, and one user who may do
 * anything. It runs the program that MILLRACE_MYSQLD names, or an Oracle `mysqld` on the path, or
 * conda-forge's build, which is installed once into a folder outside the checkout.
 */
import { execFile, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rm, symlink, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { dataFlags } from './mariadb.js';
import { findProgram, freePort, Server } from './server.js';

const VERSION = '9.6';
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'millrace');
const INSTALLED = join(CACHE, `mysql-${VERSION}`);

const conda = () => findProgram('micromamba', 'mamba', 'conda');

/** Debian's `mysqld` is MariaDB. */
function isOracle(program) {
  const { status, stdout } = spawnSync(program, ['--version'], { encoding: 'utf8' });
  return status === 0 && !/mariadb/i.test(stdout);
}

function daemon() {
  const named = process.env.MILLRACE_MYSQLD;
  const programs = named ? [named] : [findProgram('mysqld'), join(INSTALLED, 'bin', 'mysqld')];
  return programs.find((program) => program && isOracle(program));
}

/**
 * A conda environment cannot be moved, so it appears as a link once it is whole. Of two processes
 * the first to finish wins.
 */
async function install() {
  await mkdir(CACHE, { recursive: true });
  const folder = await mkdtemp(`${INSTALLED}-`);
  const prefix = join(folder, 'env');
  try {
    await promisify(execFile)(conda(), [
      ...['create', '--yes', '--quiet', '--prefix', prefix],
      ...['--override-channels', '--channel', 'conda-forge', `mysql-server=${VERSION}`],
    ]);
    await symlink(prefix, INSTALLED);
  } catch (cause) {
    await rm(folder, { recursive: true, force: true });
    if (!existsSync(INSTALLED))
      throw new Error(`MySQL could not be installed: ${cause.message}`, { cause });
  }
  return join(INSTALLED, 'bin', 'mysqld');
}

export function missing() {
  if (daemon()) return undefined;
  if (process.env.MILLRACE_MYSQLD) return "MILLRACE_MYSQLD does not name Oracle's mysqld.";
  return conda()
    ? undefined
    : "Oracle's MySQL comes from conda-forge: install micromamba, or set MILLRACE_MYSQLD to the path of a mysqld.";
}

/** `flags` are further arguments for the server. */
export async function start(flags = []) {
  const program = daemon() ?? (await install());
  const server = await Server.create('mysql');
  const port = await freePort();
  const password = randomBytes(12).toString('hex');
  const init = join(server.folder, 'init.sql');
  const common = dataFlags(server.folder);
  const prepare = async () => {
    const statements = [
      'CREATE DATABASE millrace;',
      `CREATE USER millrace@'127.0.0.1' IDENTIFIED WITH caching_sha2_password BY '${password}';`,
      "GRANT ALL ON *.* TO millrace@'127.0.0.1' WITH GRANT OPTION;",
    ];
    await writeFile(init, `${statements.join('\n')}\n`);
    // Root gets a random password, which nobody reads.
    await server.launch(program, [...common, '--initialize', `--init-file=${init}`]);
  };
  const args = [
    ...common,
    ...['--bind-address=127.0.0.1', `--port=${port}`, '--skip-name-resolve', '--mysqlx=OFF'],
    // Relative to the data, since the path of a socket may not be long.
    ...['--socket=mysql.sock', '--pid-file=mysql.pid'],
    ...flags,
  ];
  const run = () => server.launch(program, args, /ready for connections/);
  return server.serve(`mysql://millrace:${password}@127.0.0.1:${port}/millrace`, run, prepare);
}
