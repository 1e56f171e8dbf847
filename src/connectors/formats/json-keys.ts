/** Which keys a JSON input uses: to read the usual spellings quickly, and to warn of a misspelt one. */
import type { ConnectorColumn, Staging, Observations } from '../../runtime/connector.js';
import { isRowError } from '../../runtime/db/errors.js';
import { readBytes } from './bytes.js';
import type { Extent, Reading } from './format.js';
import { parsed } from './json-records.js';
import { nearMiss, placesOf, spareNames } from './names.js';
import { fileList, isNameable } from './paths.js';
import type { Framer } from './records.js';

const SAMPLE_BYTES = 32 * 1024;
/** Objects that are keyed by data have keys without end. */
const MAX_KEYS = 2000;
/** How many records are searched for keys where the sample gives no cause for a warning. */
const SEARCHED_RECORDS = 200_000;
const SEARCHED = 'keys were searched';

export interface KeySample {
  readonly keys: readonly string[];
  /** Whether they are those of every record. */
  readonly whole: boolean;
}

/** The keys of the first records. They only guide the reading; what it gives is the same without. */
export async function sampleKeys(body: Extent, framer: Framer): Promise<KeySample> {
  const end = Math.min(body.end, body.start + SAMPLE_BYTES);
  const bytes =
    body.head && body.head.length >= end
      ? body.head.subarray(body.start, end)
      : await readBytes(body.path, body.start, end);
  const whole = end === body.end;
  const keys = new Set<string>();
  for (let at = 0; at < bytes.length;) {
    const frame = framer.frame(bytes, at, whole);
    if (!frame) break;
    const record = frame.filler ? undefined : parsed(bytes, frame);
    if (record instanceof Object && !Array.isArray(record)) {
      for (const key of Object.keys(record)) keys.add(key);
    }
    at = frame.next;
  }
  // Such keys are damaged or in another encoding, and SQL cannot hold some of them.
  const sound = [...keys].filter((key) => /^[^\0\ufffd\p{Surrogate}]+$/u.test(key));
  return { keys: sound.slice(0, MAX_KEYS), whole };
}

const namedFact = (column: string): string => `a key named: ${column}`;
const warningKey = (column: string): string => `nearly named: ${column}`;

/** Notes the columns that `keys` name, and gives those that no key has named yet. */
function unnamed(
  { noticed }: Observations,
  columns: readonly ConnectorColumn[],
  keys: readonly string[],
): ConnectorColumn[] {
  const isOpen = ({ name, supplied }: ConnectorColumn): boolean =>
    !supplied && !noticed.has(namedFact(name)) && !noticed.has(warningKey(name));
  if (!columns.some(isOpen)) return [];
  const places = placesOf(keys, columns);
  for (const [index, { name }] of columns.entries()) {
    if (places[index] !== undefined) noticed.add(namedFact(name));
  }
  return columns.filter(isOpen);
}

/** Warns of each column that no key has named so far, and that one of `keys` nearly names. */
export function noteKeys(
  input: Observations,
  columns: readonly ConnectorColumn[],
  keys: readonly string[],
): void {
  const empty = unnamed(input, columns, keys);
  const spare = empty.length > 0 ? spareNames(keys, columns) : [];
  for (const { name } of empty) {
    const key = nearMiss(spare, name);
    if (key === undefined) continue;
    input.warnOnce(
      warningKey(name),
      `no record has filled column "${name}", and the key ${JSON.stringify(key)} nearly names it; ` +
        'if they are the same, give both the same name',
    );
  }
}

async function searchKeys({ db }: Staging, scan: string, records?: number): Promise<string[]> {
  const some = `(FROM ${scan} ${records ? `LIMIT ${records}` : ''})`;
  const found = await db
    .rows<{ key: string }>(
      `SELECT key FROM (SELECT unnest(json_keys(json)) AS key FROM ${some})
      GROUP BY key ORDER BY count(*) DESC, key LIMIT ${MAX_KEYS}`,
    )
    .catch((error: unknown) => {
      if (!isRowError(error)) throw error;
      return [];
    });
  return found.map(({ key }) => key);
}

/**
 * `noteKeys` for a file. The records past the sample are searched before a warning, since they may
 * fill the column, and once for a stream, since they may have a key that the first ones lack.
 */
export async function noteKeysOfFile(
  staging: Staging,
  columns: readonly ConnectorColumn[],
  { keys, whole }: KeySample,
  { path }: Extent,
  scan: Reading['scan'],
): Promise<void> {
  if (unnamed(staging, columns, keys).length === 0) return;
  const isSuspect = (found: readonly string[]): boolean => {
    const spare = spareNames(found, columns);
    return unnamed(staging, columns, found).some(({ name }) => nearMiss(spare, name));
  };
  let all = keys;
  if (!whole && isNameable(path)) {
    const records = scan(fileList([path]), 'skim');
    if (!isSuspect(all) && !staging.noticed.has(SEARCHED)) {
      staging.noticed.add(SEARCHED);
      all = [...all, ...(await searchKeys(staging, records, SEARCHED_RECORDS))];
    }
    if (isSuspect(all)) all = [...all, ...(await searchKeys(staging, records))];
  }
  noteKeys(staging, columns, all);
}
