/**
 * Records what Debezium's embedded engine writes for our tables, and what the databases then hold.
 * Run it with a folder, such as test/fixtures/debezium, to write a file for each of `RUNS`.
 *
 * A table has `columns`, a `key`, perhaps statements that `setUp` more, and the statements that make
 * its `changes` after the snapshot. A column is its name, its type in the database, its type in
 * Millrace, its value in each first row, and perhaps a function that gives SQL for its text.
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { Jars } from '../services/maven.js';
import * as databases from './databases.js';

/** By database, the name of each recording, its settings, and its tables if not all. */
const RUNS = {
  postgres: [
    ['postgres', {}],
    [
      'postgres-connect',
      {
        'time.precision.mode': 'connect',
        'decimal.handling.mode': 'string',
        'binary.handling.mode': 'hex',
        'interval.handling.mode': 'string',
        'hstore.handling.mode': 'map',
      },
      ['kinds', 'toasted'],
    ],
  ],
  mysql: [
    ['mysql', {}],
    [
      'mysql-nanoseconds',
      { 'time.precision.mode': 'nanoseconds', 'bigint.unsigned.handling.mode': 'precise' },
      ['keyed'],
    ],
  ],
};

const jars = new Jars('Debezium');

function creation([name, { columns, key, setUp = [] }]) {
  const parts = columns.map(([column, type]) => `${column} ${type}`);
  if (key.length > 0) parts.push(`PRIMARY KEY (${key})`);
  const rows = columns[0][3].map((_, row) => `(${columns.map((one) => one[3][row] ?? 'NULL')})`);
  return [`CREATE TABLE ${name} (${parts})`, ...setUp, `INSERT INTO ${name} VALUES ${rows}`];
}

/** Gives the events of the snapshot and of `change`. Rows in the table `marks` tell how far it is. */
async function capture(settings, mark, change) {
  const args = [
    ...['-XX:TieredStopAtLevel=1', '-Duser.timezone=UTC', '-cp', join(jars.folder, '*')],
    '-Dorg.slf4j.simpleLogger.defaultLogLevel=error',
    fileURLToPath(new URL('Capture.java', import.meta.url)),
    ...Object.entries(settings).map(([name, value]) => `${name}=${value}`),
  ];
  const engine = spawn('java', args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const ended = once(engine, 'close');
  const events = [];
  try {
    for await (const line of createInterface(engine.stdout)) {
      const event = JSON.parse(line);
      events.push(event);
      if (!event.topic.endsWith('.marks')) continue;
      const { id } = JSON.parse(event.key[0]);
      if (id === 2) return events;
      if (id === 1) await change();
      await mark(id + 1);
    }
    throw new Error('Debezium ended before it had sent every change');
  } finally {
    engine.stdin.end();
    await ended;
  }
}

/** The text without its schema, and the schema's place in `schemas`, which holds each just once. */
function split([bare, wrapped], schemas) {
  if (bare === null) return null;
  const schema = wrapped.slice('{"schema":'.length, -`,"payload":${bare}}`.length);
  if (wrapped !== `{"schema":${schema},"payload":${bare}}`) throw new Error(`odd: ${wrapped}`);
  if (!schemas.includes(schema)) schemas.push(schema);
  return { payload: bare, schema: schemas.indexOf(schema) };
}

async function record(database, address, number, settings, only) {
  const run = (statements) => database.run(address, statements);
  const mark = (id) => run([`INSERT INTO marks VALUES (${id})`]);
  const tables = Object.entries(database.tables).filter(([name]) => only?.includes(name) ?? true);
  await run([...database.reset, ...database.setUp, ...tables.flatMap(creation)]);
  await run(['CREATE TABLE marks (id int PRIMARY KEY)']);
  await mark(0);
  const { hostname, port, username, password } = new URL(address);
  const all = {
    ...{ name: 'recorder', 'topic.prefix': 'shop', 'database.user': username },
    ...{ 'database.hostname': hostname, 'database.port': port, 'database.password': password },
    'offset.storage': 'org.apache.kafka.connect.storage.MemoryOffsetBackingStore',
    // By default Debezium does not send truncations.
    'skipped.operations': 'none',
    ...database.settings(number),
    ...settings,
  };
  const events = await capture(all, mark, () => run(tables.flatMap(([, one]) => one.changes)));

  const recording = { settings, tables: {} };
  for (const [name, { columns, key }] of tables) {
    const texts = columns.map(([column, , , , text]) => text?.(column) ?? column);
    const rows = await run([`SELECT ${database.array(texts)} FROM ${name}`]);
    const schemas = [];
    const messages = events
      .filter(({ topic }) => topic.endsWith(`.${name}`))
      .map((event) => ({
        key: split(event.key, schemas),
        value: split(event.value, schemas),
        headers: Object.entries(event.headers).filter(([header]) => !header.includes('.context.')),
      }));
    recording.tables[name] = {
      columns: Object.fromEntries(columns.map(([column, , type]) => [column, type])),
      ...{ key, rows, schemas, messages },
    };
  }
  return recording;
}

const [folder, ...chosen] = process.argv.slice(2);
if (!folder) throw new Error('Usage: node scripts/debezium/record.js FOLDER [postgres] [mysql]');
await mkdir(folder, { recursive: true });
for (const kind of chosen.length > 0 ? chosen : Object.keys(RUNS)) {
  const database = databases[kind];
  const missing = jars.missing() ?? database.service.missing();
  if (missing) throw new Error(missing);
  await jars.fetch();
  const server = await database.service.start();
  try {
    for (const [number, [name, settings, only]] of RUNS[kind].entries()) {
      const recording = await record(database, server.address, number, settings, only);
      await writeFile(join(folder, `${name}.json`), `${JSON.stringify(recording, null, 2)}\n`);
    }
  } finally {
    await server.stop();
  }
}
