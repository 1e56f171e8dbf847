import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { zoneOf } from '../../src/connectors/formats/zone.js';
import { adClicks } from '../../src/connectors/generator/ad-clicks.js';
import { generatedRows } from '../../src/connectors/generator/rows.js';
import type { Connection } from '../../src/runtime/db/database.js';
import { quoteString } from '../../src/sql/quote.js';

/** Writes `lines` clicks, a file a batch. At 50 clicks a second, 20 million span five days. */
export async function writeLogs(
  db: Connection,
  dir: string,
  lines: number,
  batch: number,
): Promise<void> {
  const sequence = { kind: adClicks, seed: 1, start: Date.UTC(2024, 2, 1), rate: 50 };
  const zone = await zoneOf(db, 'UTC', true);
  await mkdir(dir);
  for (let from = 0; from < lines; from += batch) {
    const rows = generatedRows(
      sequence,
      [from, Math.min(lines, from + batch)],
      adClicks.columns,
      zone,
    );
    const path = join(dir, `clicks-${String(from).padStart(12, '0')}.log`);
    await db.run(`COPY (SELECT * REPLACE (epoch_ms(ts) AS ts) FROM (${rows}))
      TO ${quoteString(path)} (FORMAT csv, HEADER false, DELIMITER ' ')`);
  }
}
