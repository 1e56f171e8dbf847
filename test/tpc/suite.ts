/**
 * Keeps each query of a TPC suite as a view, and compares it with DuckDB's answer after the load
 * and after each batch of writes. `TPC_SCALE=0.1` sets the scale, and `TPC_QUERIES=13,64` picks queries.
 */
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { tpcSuite } from '../../scripts/tpc/suite.js';
import { Engine, ManualClock } from '../../src/index.js';
import { Database } from '../../src/runtime/db/database.js';
import { quoteString } from '../../src/sql/quote.js';
import type { ColumnInfo } from '../../src/sql/schema.js';
import { START } from '../rig.js';
import { compared } from './answer.js';

const STEPS = ['load', 'inserts', 'updates', 'deletes', 'a few of each'] as const;

interface Options {
  /** The primary key of each table that has one. */
  readonly keys?: Readonly<Record<string, readonly string[]>>;
  /** Tables that get inserts and deletes, but no updates. */
  readonly neverUpdated?: readonly string[];
}

interface Table {
  readonly name: string;
  readonly columns: readonly ColumnInfo[];
  readonly key: readonly string[];
  readonly file: string;
  /** The columns that updates change. */
  readonly updated: readonly ColumnInfo[];
}

/** The statements on one table, for each step. A hash picks the rows, so both engines pick alike. */
function writesTo({ name, columns, key, file, updated }: Table) {
  const identity = key.length > 0 ? key : columns.slice(0, 3).map((column) => column.name);
  const share = (salt: string, oneIn: number) =>
    `hash(concat_ws(' ', '${salt}', ${identity.join(', ')})) % ${oneIn} = 0`;
  const insert = (where: string) =>
    `INSERT INTO ${name} FROM read_parquet(${quoteString(file)}) WHERE ${where}`;
  const update = (salt: string, oneIn: number) => {
    const changes = updated.map(({ name: column, type }) => {
      const value = type === 'VARCHAR' ? `(SELECT min(${column}) FROM ${name})` : `${column} + 1`;
      return `${column} = CASE WHEN ${share(column, 3)} THEN ${value} ELSE ${column} END`;
    });
    return changes.length > 0 ? [`UPDATE ${name} SET ${changes} WHERE ${share(salt, oneIn)}`] : [];
  };
  const remove = (salt: string, oneIn: number) => `DELETE FROM ${name} WHERE ${share(salt, oneIn)}`;
  const definitions = [
    ...columns.map((column) => `${column.name} ${column.type}`),
    ...(key.length > 0 ? [`PRIMARY KEY (${key})`] : []),
  ];
  const [heldBack, last] = [share('held back', 20), share('last', 10)];
  return {
    load: [`CREATE TABLE ${name} (${definitions})`, insert(`NOT ${heldBack}`)],
    inserts: [insert(`${heldBack} AND NOT ${last}`)],
    updates: update('updates', 10),
    deletes: [remove('deletes', 20)],
    'a few of each': [
      insert(`${heldBack} AND ${last}`),
      ...update('few', 200),
      remove('some', 200),
    ],
  };
}

export async function testSuite(name: string, { keys = {}, neverUpdated = [] }: Options) {
  const suite: {
    folder: string;
    tables: Record<string, ColumnInfo[]>;
    queries: Record<string, string>;
  } = await tpcSuite(name, Number(process.env.TPC_SCALE ?? 0.01));
  const wordsOf = (queries: string[]) => new Set(queries.join(' ').toLowerCase().match(/\w+/g));
  const numbers = process.env.TPC_QUERIES?.split(',') ?? Object.keys(suite.queries);
  const queries = numbers.map((number) => {
    const query = suite.queries[Number(number)]?.replace(/[;\s]+$/, '');
    if (!query) throw new Error(`${name} has no query "${number}"`);
    return { view: `q${Number(number)}`, query };
  });
  // A table gets the same writes whichever queries are picked, so a failure can be run alone.
  const named = wordsOf(Object.values(suite.queries));
  const needed = wordsOf(queries.map(({ query }) => query));
  const writes = Object.entries(suite.tables)
    .filter(([table]) => needed.has(table))
    .map(([table, columns]) => {
      const key = keys[table] ?? [];
      const read = columns.filter((one) => named.has(one.name) && !key.includes(one.name));
      const updated = neverUpdated.includes(table) ? [] : read;
      const file = join(suite.folder, `${table}.parquet`);
      return writesTo({ name: table, columns, key, file, updated });
    });

  const engine = await Engine.open({ clock: new ManualClock(START), autoStart: false });
  const database = await Database.open(':memory:');
  const ask = (text: string) => database.using((db) => db.query(text));
  afterAll(async () => {
    await engine.close();
    database.close();
  });

  describe.each(STEPS)(`${name} after %s`, (step) => {
    beforeAll(async () => {
      for (const statement of writes.flatMap((one) => one[step])) {
        await engine.sql(statement);
        await database.using((db) => db.run(statement));
      }
    });

    test.each(queries)('$view equals DuckDB', async ({ view, query }) => {
      await engine.sql(`CREATE MATERIALIZED VIEW IF NOT EXISTS ${view} AS ${query}`);
      const [kept] = await engine.sql(`FROM ${view}`);
      expect(await compared(kept!, query, ask)).toEqual({
        columns: kept!.columns,
        count: kept!.rows.length,
        lacks: [],
        extra: [],
      });
    });

    test('no view failed, and no row was rejected', async () => {
      const [faults] = await engine.sql(`
        SELECT name, error FROM sys.views WHERE error IS NOT NULL
        UNION ALL SELECT source, reason FROM sys.rejected_rows`);
      expect(faults!.rows).toEqual([]);
    });
  });
}
