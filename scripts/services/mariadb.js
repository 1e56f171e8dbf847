/** A throw-away MariaDB with one database, and one user who may do anything. */
import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { findProgram, freePort, Server } from './server.js';

const daemon = () => findProgram('mariadbd');
const installer = () => findProgram('mariadb-install-db');

export function missing() {
  return daemon() && installer() ? undefined : 'Install MariaDB: apt-get install mariadb-server.';
}

/** The arguments that keep a server in its folder. Oracle's MySQL takes the same. */
export const dataFlags = (folder) => [
  '--no-defaults',
  `--datadir=${join(folder, 'data')}`,
  `--tmpdir=${folder}`,
  ...(process.getuid() === 0 ? ['--user=root'] : []),
];

/** `flags` are further arguments for the server. */
export async function start(flags = []) {
  const server = await Server.create('mariadb');
  const port = await freePort();
  const password = randomBytes(12).toString('hex');
  const init = join(server.folder, 'init.sql');
  const common = dataFlags(server.folder);
  const prepare = async () => {
    await server.launch(installer(), [...common, '--skip-test-db', '--skip-name-resolve']);
    const statements = [
      'CREATE DATABASE IF NOT EXISTS millrace CHARACTER SET utf8mb4;',
      `CREATE USER IF NOT EXISTS millrace@'127.0.0.1' IDENTIFIED BY '${password}';`,
      "GRANT ALL ON *.* TO millrace@'127.0.0.1' WITH GRANT OPTION;",
    ];
    await writeFile(init, `${statements.join('\n')}\n`);
  };
  const args = [
    ...common,
    ...['--bind-address=127.0.0.1', `--port=${port}`, '--skip-name-resolve'],
    // Relative to the data, since the path of a socket may not be long.
    ...['--socket=mariadb.sock', '--pid-file=mariadb.pid', `--init-file=${init}`],
    ...flags,
  ];
  const run = () => server.launch(daemon(), args, /ready for connections/);
  return server.serve(`mysql://millrace:${password}@127.0.0.1:${port}/millrace`, run, prepare);
}
