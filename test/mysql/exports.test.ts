/** Files that a real server exports are read back as the table's rows. */
import { expect, test } from 'vitest';
import * as mariadb from '../../scripts/services/mariadb.js';
import { Rig, type Settings } from '../connectors/rig.js';
import { connect, mysqlServer } from './server.js';

// Oracle's server exports only to a folder that is named when it starts.
const { database } = mysqlServer(mariadb);

const NOTES = [
  ...['plain', 'a\tb', 'a,b', 'two\nlines', 'cr\r\nlf', '"Top" seller', '27"', '"whole"'],
  ...['C:\\new\\', '\\N', 'NULL', 'a\0b', '', null],
];
const ENCLOSED = `FIELDS TERMINATED BY ',' OPTIONALLY ENCLOSED BY '"'`;

test.each<[string, Settings]>([
  ['', { quote: '', escape: '\\' }],
  ['', {}],
  [`FIELDS TERMINATED BY ','`, {}],
  [ENCLOSED, { escape: '\\' }],
  [ENCLOSED, {}],
  [`${ENCLOSED} LINES TERMINATED BY '\\r\\n'`, {}],
])('INTO OUTFILE %s is read with %j', async (clause, settings) => {
  const rig = await Rig.open('id INTEGER, note VARCHAR, n INTEGER');
  const rows = NOTES.map((note, id) => [id, note, id % 2 ? id : null]);
  const server = await connect((await database()).url);
  await server.query('CREATE TABLE t (id INT PRIMARY KEY, note TEXT, n INT)');
  await server.query('INSERT INTO t VALUES ?', [rows]);
  await server.query(`SELECT * FROM t ORDER BY id INTO OUTFILE ? ${clause}`, [rig.path('t.csv')]);
  const source = await rig.source('file', { path: 't.csv', null: '\\N', ...settings });
  expect(await rig.flush(source)).toEqual({ rows, rejected: [] });
});
