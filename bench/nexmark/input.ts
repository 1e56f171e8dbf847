/** The files that every engine reads: CSV without a header, in time order, times in epoch ms. */
import { existsSync } from 'node:fs';
import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { zoneOf } from '../../src/connectors/formats/zone.js';
import { adClicks } from '../../src/connectors/generator/ad-clicks.js';
import { auction, bid, person } from '../../src/connectors/generator/nexmark.js';
import { generatedRows } from '../../src/connectors/generator/rows.js';
import type { Connection } from '../../src/runtime/db/database.js';
import { quoteString } from '../../src/sql/quote.js';
import type { ColumnInfo } from '../../src/sql/schema.js';
import { writeLogs } from '../ad-clicks/logs.js';

export interface Shape {
  readonly events: number;
  readonly eventsPerFile: number;
  /** Events in a second of event time. */
  readonly rate: number;
}

export interface Input extends Shape {
  /** It holds a folder for each table. */
  readonly dir: string;
}

export interface InputTable {
  readonly name: string;
  readonly columns: readonly ColumnInfo[];
  readonly delimiter: string;
  /** Its part of the events. The side input has none, since it is no stream. */
  readonly share: number;
}

/** Just before midnight, so that the queries by day see two days. */
export const START = Date.UTC(2024, 2, 1, 23, 59, 30);
export const WATERMARK_SECONDS = 4;
const SIDE_KEYS = 10_000;

const STREAMS = Object.entries({ person, auction, bid }).map(([name, kind]) => {
  const share = kind.turn ? kind.turn.count / kind.turn.of : 1;
  return { name, kind, columns: kind.columns, delimiter: ',', share };
});

export const TABLES: readonly InputTable[] = [
  ...STREAMS,
  { name: 'clicks', columns: adClicks.columns, delimiter: ' ', share: 1 },
  {
    name: 'side_input',
    columns: [
      { name: 'key', type: 'BIGINT' },
      { name: 'value', type: 'VARCHAR' },
    ],
    delimiter: ',',
    share: 0,
  },
];

export function isTime({ type }: ColumnInfo): boolean {
  return type === 'TIMESTAMP';
}

/** How many of the first `events` events belong to a table. */
export function rowsOf({ share }: InputTable, events: number): number {
  return Math.floor(events * share + 1e-6);
}

async function write(db: Connection, dir: string, shape: Shape): Promise<void> {
  const { events, eventsPerFile, rate } = shape;
  const zone = await zoneOf(db, 'UTC', true);
  for (const stream of STREAMS) {
    const { name, kind, columns, share } = stream;
    await mkdir(join(dir, name));
    const sequence = { kind, seed: 1, start: START, rate: Math.round(rate * share) };
    const select = columns.map((one) => (isTime(one) ? `epoch_ms(${one.name})` : one.name));
    for (let from = 0; from < events; from += eventsPerFile) {
      const to = Math.min(events, from + eventsPerFile);
      const rows = generatedRows(
        sequence,
        [rowsOf(stream, from), rowsOf(stream, to)],
        columns,
        zone,
      );
      const path = join(dir, name, `${String(from).padStart(12, '0')}.csv`);
      await db.run(`COPY (SELECT ${select.join(', ')} FROM (${rows}))
        TO ${quoteString(path)} (FORMAT csv, HEADER false)`);
    }
  }
  await writeLogs(db, join(dir, 'clicks'), events, eventsPerFile);
  await mkdir(join(dir, 'side_input'));
  const labels = Array.from({ length: SIDE_KEYS }, (_, key) => `${key},label ${key}\n`);
  await writeFile(join(dir, 'side_input', 'labels.csv'), labels.join(''));
}

/** Writes the files under `parent`, unless an earlier run left them there whole. */
export async function generate(db: Connection, parent: string, shape: Shape): Promise<Input> {
  const dir = join(parent, `nexmark-${shape.events}-${shape.eventsPerFile}-${shape.rate}`);
  if (!existsSync(dir)) {
    const partial = `${dir}.partial`;
    await rm(partial, { recursive: true, force: true });
    await mkdir(partial, { recursive: true });
    await write(db, partial, shape);
    await rename(partial, dir);
  }
  return { ...shape, dir };
}
