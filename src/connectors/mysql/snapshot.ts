/** Copies a MySQL table into a file of JSON lines, with every value as exact text. */
import { createHash } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import type { TableContext } from '../../runtime/connector.js';
import { TIMESTAMPTZ } from '../../sql/schema.js';
import { hasParts } from '../../sql/types.js';
import type { Session } from './client.js';
import { requireTable } from './create-table.js';
import { mismatch, pairUp, type Pair } from './describe.js';
import { duckdbFamily, fits, scaleOf } from './types.js';

const BUFFER_LENGTH = 256 * 1024;

const isDocument = ({ own }: Pair): boolean => own.type === 'JSON' || hasParts(own.type);

function isReadable({ own, remote }: Pair): boolean {
  const whole = remote.family === 'decimal' && scaleOf(remote.type) === 0;
  return fits(whole ? 'integer' : remote.family, duckdbFamily(own.type));
}

/** MySQL SQL for the column as text. */
function selected(pair: Pair): string {
  const { own, remote } = pair;
  const { quoted, base, family } = remote;
  const to = duckdbFamily(own.type);
  if (to === 'bytes') return `HEX(${quoted})`;
  if (to === 'boolean') return `${quoted} <> 0`;
  // The text of a FLOAT has only six digits, and ZEROFILL and BIT are not written as plain numbers.
  if (family === 'float' && own.type === 'FLOAT') return `${quoted} + 0e0`;
  if (base === 'bit') return `${quoted} + 0`;
  const isInstant = base === 'timestamp' || (base === 'datetime' && own.type === TIMESTAMPTZ);
  if (isInstant) return `CONCAT(${quoted}, 'Z')`;
  // Text that is no document becomes a string, for the decoder to judge.
  if (isDocument(pair)) return `IF(JSON_VALID(${quoted}), ${quoted}, JSON_QUOTE(${quoted}))`;
  return quoted;
}

function encoder(pair: Pair): (text: string) => string {
  // In valid JSON a line break is only ever white space.
  if (isDocument(pair)) return (text) => text.replace(/[\r\n]/g, ' ');
  if (pair.own.type === 'BLOB') return (hex) => `"${hex.replace(/../g, '\\\\x$&')}"`;
  return (text) => JSON.stringify(text);
}

/** Gives a digest of what it wrote. */
export async function copyTable(
  session: Session,
  context: TableContext,
  path: string,
): Promise<string> {
  const { columns } = await requireTable(session, context, undefined);
  const pairs = pairUp(session, context, context.columns, columns);
  const unreadable = pairs.find((pair) => !isReadable(pair));
  if (unreadable) {
    const hint = 'declare it with the type that it has in MySQL';
    throw context.options.error('table', mismatch(session, unreadable), hint);
  }
  const fields = pairs.map((pair) => ({
    label: JSON.stringify(pair.own.name),
    encode: encoder(pair),
  }));
  const hash = createHash('sha256');
  let buffer = '';
  let failure: unknown;
  // Rows come in a callback that cannot wait, so the file is written in small blocking steps.
  const spill = (): void => {
    hash.update(buffer);
    try {
      appendFileSync(path, buffer);
    } catch (error) {
      failure ??= error;
    }
    buffer = '';
  };
  const values = pairs.map((pair) => `CAST(${selected(pair)} AS CHAR)`);
  await writeFile(path, '');
  await session.scan(`SELECT ${values.join(', ')} FROM ${session.location.table}`, (row) => {
    const members = fields.map(({ label, encode }, at) => {
      const text = row[at];
      return `${label}:${typeof text === 'string' ? encode(text) : 'null'}`;
    });
    buffer += `{${members.join()}}\n`;
    if (buffer.length >= BUFFER_LENGTH) spill();
  });
  spill();
  if (failure) throw failure;
  return hash.digest('base64');
}
