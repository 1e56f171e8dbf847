/** The same records give the same rows, rejections and warnings, however they arrive. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dataFolder } from '../rig.js';
import { start } from '../server/start.js';
import { freePort, send } from '../socket/wire.js';
import type { Broker } from './broker.js';

interface Sample {
  readonly name: string;
  readonly format: 'json' | 'csv';
  readonly columns: string;
  readonly options?: Record<string, string>;
  /** Each is a line and its row, or a part of the reason for which it is rejected. */
  readonly records: readonly (readonly [string, unknown[] | string])[];
  readonly warnings: readonly RegExp[];
}

const AT = '2024-03-01T00:00:00';
const SAMPLES: Sample[] = [
  {
    name: 'JSON',
    format: 'json',
    columns: 'user_id INT, seen_at TIMESTAMP, home STRUCT(zip_code TEXT), coupon_code TEXT',
    records: [
      [
        '{"userId":1,"Seen At":1709251200,"home":{"zipCode":"N1"}}',
        [1, AT, { zip_code: 'N1' }, null],
      ],
      ['{"user_id":2,"seen_at":1709251200000,"cupon_code":"x"}', [2, AT, null, null]],
      ['{"user_id":3,"home":{"zip', 'not valid JSON'],
      ['{"userId":0,"user_id":4,"seen_at":"Fri, 01 Mar 2024 00:00:00 GMT"}', [4, AT, null, null]],
      ['{"user_id":5.5}', "cannot read '5.5' as INTEGER"],
      ['{"user_id":6,"seen_at":"soon"}', 'or set timestamp_format'],
      ['{"other":7}', 'no key of the record names a column'],
      ['[8]', 'not a JSON object'],
      ['{"user_id":9}{"user_id":9}', 'not valid JSON'],
      ['{"USER-ID":"10"}', [10, null, null, null]],
    ],
    warnings: [/"cupon_code" nearly names it/, /seconds and milliseconds/],
  },
  {
    name: "Spark's CSV",
    format: 'csv',
    columns: 'id INT, name TEXT, n INT',
    records: [
      ['1,"say \\"hi\\", Bob",\\N', [1, 'say "hi", Bob', null]],
      ['2,"",2', [2, '', 2]],
      ['3,short', 'expected 3 fields, found 2'],
      ['4,x,4.5', "cannot read '4.5' as INTEGER"],
      ['5,\\N,5', [5, '\\N', 5]],
      ['6,"open,6', 'not closed'],
      ['7,last,7', [7, 'last', 7]],
    ],
    warnings: [],
  },
  {
    name: 'CSV with options',
    format: 'csv',
    columns: 'id INT, name TEXT, day TIMESTAMP',
    options: { delimiter: '|', quote: '', null: 'NA', epoch_unit: 'ms' },
    records: [
      ['1|"best of|1709251200000', [1, '"best of', AT]],
      ['2|27"|0', [2, '27"', '1970-01-01T00:00:00']],
      ['3|NA|NA', [3, null, null]],
      ['4|a|b|c', 'expected 3 fields, found 4'],
    ],
    warnings: [],
  },
];

export function agreementCases({ topic }: Broker) {
  test.for(SAMPLES)('$name from a file, HTTP, Kafka and a socket', async (sample) => {
    const { format, columns, options = {}, records } = sample;
    const warnings: string[] = [];
    const folder = await dataFolder();
    const { engine, api } = await start({}, { onWarning: (text) => warnings.push(text) });
    const rows = async (sql: string) =>
      (await engine.sql(sql)).at(-1)!.rows.map((row) => Object.values(row));
    const body = records.map(([line]) => `${line}\n`).join('');
    const given = Object.entries({ format, ...options }).map(
      ([name, value]) => `"${name}" = '${value}'`,
    );
    const [messages, path] = [await topic(), join(folder, 'in.txt')];
    const port = await freePort();
    const sources = {
      file: `WITH (connector = 'file', path = '${path}', ${given.join()})`,
      http: '',
      kafka: messages.with(given.join()),
      socket: `WITH (connector = 'socket', listen = true, port = ${port}, ${given.join()})`,
    };
    await writeFile(path, body);
    await messages.send(records.map(([line]) => line));
    for (const [name, source] of Object.entries(sources)) {
      await engine.sql(`CREATE STREAM ${name} (${columns}) ${source};
        CREATE MATERIALIZED VIEW from_${name} AS FROM ${name}; FLUSH`);
    }
    await api.post(`/v1/streams/http/rows?${new URLSearchParams(options).toString()}`, body, {
      'content-type': format === 'csv' ? 'text/csv' : 'application/json',
    });
    await send(port, body);
    const rejected = (name: string) =>
      rows(
        `FLUSH; SELECT raw, reason FROM sys.rejected_rows WHERE source = '${name}' ORDER BY raw`,
      );

    const good = records.flatMap(([, fate]) => (typeof fate === 'string' ? [] : [fate]));
    const bad = records.filter(([, fate]) => typeof fate === 'string').sort();
    const warningsOf = (name: string) =>
      warnings
        .filter((text) => text.startsWith(`${name}: `) && !text.includes('sys.rejected_rows'))
        .map((text) => text.slice(name.length));
    expect(await rejected('file')).toEqual(
      bad.map(([line, reason]) => [line, expect.stringContaining(reason as string) as unknown]),
    );
    expect(warningsOf('file')).toEqual(
      sample.warnings.map((text) => expect.stringMatching(text) as unknown),
    );
    for (const name of Object.keys(sources)) {
      expect(await rows(`FROM from_${name} ORDER BY 1`), name).toEqual(good);
      expect(await rejected(name), name).toEqual(await rejected('file'));
      expect(warningsOf(name), name).toEqual(warningsOf('file'));
    }
  });
}
