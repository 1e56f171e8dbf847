/**
 * Replays what Debezium's embedded engine wrote, and expects what the databases then held.
 * `npm run test:debezium` records it all afresh; see scripts/debezium/record.js.
 */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { quoteString } from '../../src/sql/quote.js';
import type { Broker } from '../kafka/broker.js';
import { rig } from '../rig.js';

const FOLDER = process.env.MILLRACE_RECORDINGS ?? 'test/fixtures/debezium';

type Text = { payload: string; schema: number } | null;

interface Recorded {
  columns: Record<string, string>;
  key: string[];
  /** For each row, a JSON array of the database's texts for its values. */
  rows: string[];
  schemas: string[];
  messages: { key: Text; value: Text; headers: [string, string][] }[];
}

/** What a user states where the events have no schema, and the columns that cannot do without. */
const WITHOUT_SCHEMA: Record<string, { options?: string; omit?: string[] }> = {
  'postgres kinds': { options: "time_units = 'at_ms: ms, clock_ms: ms'", omit: ['bits'] },
  'postgres-connect kinds': {
    options: "epoch_unit = 'ms', time_units = 'clock_ms: ms, clocks: ms'",
    omit: ['bits'],
  },
  'mysql kinds': { options: "time_units = 'at_us: us'", omit: ['bits', 'mask'] },
  'mysql-nanoseconds keyed': { options: "epoch_unit = 'ns'" },
};

/** What Debezium itself loses: microseconds, and with these settings two unchanged arrays. */
const LOST: Record<string, string[]> = {
  'postgres-connect kinds': ['at_us', 'clock', 'moments'],
  'postgres-connect toasted': ['days', 'blobs'],
};

const tables = readdirSync(FOLDER).flatMap((file) => {
  const recording = JSON.parse(readFileSync(join(FOLDER, file), 'utf8')) as {
    settings: Record<string, string>;
    tables: Record<string, Recorded>;
  };
  return Object.entries(recording.tables).map(([name, table]) => ({
    title: `${file.replace('.json', '')} ${name}`,
    settings: recording.settings,
    ...table,
  }));
});

const variants = tables.flatMap((table) => [
  { ...table, wrapped: true, how: 'with schemas' },
  { ...table, wrapped: false, how: 'without schemas' },
]);

export function recordedCases({ topic, producer }: Broker) {
  test.for(variants)('$title, $how', async (recorded) => {
    const { title, wrapped, settings, schemas, key } = recorded;
    const [t, events, sender] = [await rig(), await topic(), await producer()];
    const textOf = (text: Text) =>
      text &&
      (wrapped ? `{"schema":${schemas[text.schema]},"payload":${text.payload}}` : text.payload);
    const messages = recorded.messages.map(({ key, value, headers }) => ({
      key: textOf(key),
      value: textOf(value),
      headers: Object.fromEntries(headers),
    }));
    const { options, omit = [] } = (!wrapped && WITHOUT_SCHEMA[title]) || {};
    const columns = Object.entries(recorded.columns)
      .map(([name, type], at) => ({ name, type, at }))
      .filter(({ name }) => ![...omit, ...(LOST[title] ?? [])].includes(name));
    const clauses = columns.map(({ name, type }) => `${name} ${type}`);
    if (key.length > 0) clauses.push(`PRIMARY KEY (${key.join()})`);
    const binary = settings['binary.handling.mode'];
    const all = [
      "format = 'debezium-json'",
      binary && `binary_handling_mode = '${binary}'`,
      options,
    ];
    await t.sql(`SET timezone = 'America/New_York';
      CREATE TABLE t (${clauses.join()}) ${events.with(all.filter(Boolean).join())};
      CREATE MATERIALIZED VIEW v AS FROM t`);
    // Where rows depend on earlier ones, they are tried in one batch and in a batch each.
    const singly = !wrapped && /^postgres (toasted|keyed|emptied)/.test(title);
    for (const batch of singly ? messages.map((one) => [one]) : [messages]) {
      await events.send(batch, sender);
      await t.sql('FLUSH');
    }

    expect(await t.rows('SELECT reason FROM sys.rejected_rows')).toEqual([]);
    const values = recorded.rows.map((row) => {
      const texts = JSON.parse(row) as (string | null)[];
      return `(${columns.map(({ at, type }) => `CAST(${texts[at] === null ? 'NULL' : quoteString(texts[at]!)} AS ${type})`).join()})`;
    });
    // Both sides become text in the same way, without JSON's spaces or an interval's split into days.
    const shown = columns.map(({ name, type }) => {
      if (type === 'INTERVAL') return `CAST(epoch_us(${name}) AS VARCHAR) AS ${name}`;
      const value = type.startsWith('JSON') ? `json(to_json(${name}))` : name;
      return `CAST(${value} AS VARCHAR) AS ${name}`;
    });
    const rowsOf = async (from: string) =>
      (await t.sql(`SELECT ${shown.join()} FROM ${from} ORDER BY ALL`)).rows;
    const names = columns.map(({ name }) => name).join();
    expect(await rowsOf('v')).toEqual(await rowsOf(`(VALUES ${values.join()}) AS e(${names})`));
    if (wrapped) expect(t.warnings).toEqual([]);
  });
}
