/** Values that a row can hold in a unique column for a moment, while another row takes its own. */
import type { Session } from './client.js';
import type { RemoteColumn } from './describe.js';
import { quoteText } from './quote.js';

/** Gives a different literal for each number from 1 on. */
export type Spares = (serial: number) => string;

const wholePart = (number: string): bigint =>
  BigInt(/e/i.test(number) ? Math.trunc(Number(number)) : (/^-?\d+/.exec(number)?.[0] ?? 0));

/** They lie beyond what the column holds and the `wanted` literals. Undefined for a type without. */
export async function sparesOf(
  session: Session,
  { family, base, quoted, type }: RemoteColumn,
  wanted: readonly string[],
): Promise<Spares | undefined> {
  if (base === 'uuid') return () => 'UUID()';
  if (/char$|text$/.test(base) || family === 'bytes') {
    const mark = /\([1-3]\)/.test(type) ? '' : '~';
    return (serial) => quoteText(`${mark}${serial.toString(36)}`);
  }
  if (family === 'text') return undefined;
  const [row] = await session.rows<{ top: string | null }>(
    `SELECT CAST(max(${quoted}) AS CHAR) AS top FROM ${session.location.table}`,
  );
  const values = wanted.filter((literal) => literal !== 'NULL');
  if (family === 'date' || family === 'time' || family === 'timestamp') {
    const top = values.reduce((a, b) => (a > b ? a : b), quoteText(row?.top ?? ''));
    if (family === 'time') return (serial) => `ADDTIME(${top}, SEC_TO_TIME(${serial}))`;
    return (serial) => `${top} + INTERVAL ${serial} ${family === 'date' ? 'DAY' : 'SECOND'}`;
  }
  const top = values.map(wholePart).reduce((a, b) => (a > b ? a : b), wholePart(row?.top ?? '0'));
  return (serial) => String(top + BigInt(serial));
}
