/** Where a stopped engine had got to in Kafka, for a job that can go on from there on Flink. */
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { CatalogObject, Standing, Stream } from '../runtime/catalog/objects.js';
import { loadRecords, type Recorded } from '../runtime/catalog/records.js';
import { parseStored } from '../runtime/compile/build.js';
import { circuitOf } from '../runtime/compile/circuit.js';
import type { Offsets } from '../runtime/connector.js';
import { Database, type Connection } from '../runtime/db/database.js';
import {
  FolderInUse,
  holderIn,
  SALVAGE_HINT,
  storageError,
  storageFault,
} from '../runtime/db/faults.js';
import { Options } from '../runtime/options.js';
import { refuseIfInUse } from '../runtime/store/attach.js';
import { CommitMarker } from '../runtime/store/commit-marker.js';
import { checkFolder, LOG_FILE, STORE_FILE } from '../runtime/store/folder.js';
import { RESERVED, tableOf } from '../runtime/store/names.js';
import { StoredOffsets } from '../runtime/store/offsets.js';
import { loadPositions } from '../runtime/store/positions.js';
import { messageOf, MillraceError, unsupported } from '../sql/errors.js';
import { foldName, quoteName, quoteString, sameName } from '../sql/quote.js';
import type { Create } from '../sql/statements/statement.js';

const REPLAY =
  'leave out --from-data, and let Flink replay the input from its start into new targets';

function cannotResume(reason: string, hint = REPLAY): MillraceError {
  return unsupported(`cannot start at the data folder's offsets: ${reason}`, hint);
}

/** What it passes on that does not come from a stream, and so would be written a second time. */
function rereadBy(object: Standing): string | undefined {
  for (const { plan, inputs, whole } of circuitOf(object).nodes) {
    if (whole || inputs.length > 0) continue;
    if (plan.kind !== 'scan') return 'the constant rows of its query';
    const read = plan.relation as unknown as CatalogObject;
    if (read.kind === 'table') return `the rows of "${read.name}"`;
    const inner = read.kind === 'materialized view' && rereadBy(read);
    if (inner) return inner;
  }
  return undefined;
}

function refuseState(object: CatalogObject): void {
  if (!('planned' in object)) return;
  const { name } = object;
  const operator = circuitOf(object).nodes.find(({ state }) => state.length > 0)?.operator.name;
  if (operator) throw cannotResume(`"${name}" has state (${operator}), and state does not move`);
  if (object.kind !== 'sink') return;
  if (object.keepsResult)
    throw cannotResume(`"${name}" keeps its whole result, which does not move`);
  const reread = object.mode !== 'update' && rereadBy(object);
  if (reread) throw cannotResume(`"${name}" would write ${reread} again`);
}

/** An exported script may name variables that are set only where it runs. */
function valueOf(options: Options, name: string): string | undefined {
  try {
    return options.string(name);
  } catch {
    return options.shown(name);
  }
}

/** What a Kafka stream reads, in a form that can be compared. Undefined for anything else. */
function subscriptionOf(statement: Create): { subject: string; topics?: string[] } | undefined {
  if (statement.kind !== 'create stream') return undefined;
  const options = new Options(statement.options);
  if (valueOf(options, 'connector')?.toLowerCase() !== 'kafka') return undefined;
  const topics = valueOf(options, 'topic')
    ?.split(',')
    .map((topic) => topic.trim())
    .sort();
  if (topics) return { subject: `topic "${topics.join(', ')}"`, topics };
  return { subject: `the topics that match '${valueOf(options, 'topic_pattern')}'` };
}

async function offsetsOf(
  db: Connection,
  records: readonly Recorded[],
  { name, definition: text }: Stream,
): Promise<Offsets> {
  // The catalog does not say in which dialect a stream was written.
  const wanted = subscriptionOf(
    await parseStored({ text }).catch(() => parseStored({ text, dialect: 'spark' })),
  );
  if (!wanted) throw cannotResume(`stream "${name}" does not read Kafka`);
  const record = records.find((one) => sameName(one.name, name));
  const had = record && subscriptionOf(await parseStored(record));
  if (!record || !had) throw cannotResume(`the folder has no Kafka stream "${name}"`);
  const differs = (subject: string): MillraceError =>
    cannotResume(`stream "${name}" reads ${wanted.subject}, but in the folder it read ${subject}`);
  if (had.subject !== wanted.subject) throw differs(had.subject);

  const stored = new StoredOffsets(record.id);
  await stored.load(db);
  const offsets = stored.committed;
  if (offsets.size === 0) throw cannotResume(`the folder has no offsets for stream "${name}"`);
  // The same variable may have had another value then.
  const known = wanted.topics?.some((topic) => topic.includes('${')) ? undefined : wanted.topics;
  const other = [...offsets.keys()]
    .map((part) => part.slice(0, part.lastIndexOf('/')))
    .find((topic) => known && !known.includes(topic));
  if (other !== undefined) throw differs(`topic "${other}"`);
  return offsets;
}

/** Their input lies before the offsets, so Flink would never write them. */
async function refuseUndelivered(db: Connection, records: readonly Recorded[]): Promise<void> {
  const tables = await db.rows<{ name: string }>('SELECT table_name AS name FROM duckdb_tables()');
  const positions = tables.some(({ name }) => name === 'positions')
    ? await loadPositions(db)
    : new Map();
  for (const { id, name } of records) {
    if (positions.has(id))
      throw cannotResume(
        `"${name}" is behind`,
        `let it catch up with millrace run --data DIR --once, after RESUME if it is paused; or ${REPLAY}`,
      );
    if (!tables.some((table) => table.name === `o${id}_outbox`)) continue;
    const waiting = await db.value<number>(`SELECT count(*) FROM ${tableOf(id, 'outbox')}`);
    if (waiting === 0) continue;
    throw cannotResume(
      `"${name}" has ${waiting} ${waiting === 1 ? 'row' : 'rows'} still to deliver`,
      `deliver them with millrace run --data DIR --once, after RESUME if it is paused; or ${REPLAY}`,
    );
  }
}

/** DuckDB would read a log that is cut short without a word, and give offsets that are too early. */
function refuseShortLog(dataDir: string): void {
  const marker = new CommitMarker(dataDir);
  try {
    const bytes = statSync(join(dataDir, LOG_FILE), { throwIfNoEntry: false })?.size ?? 0;
    if (marker.committedBytes() <= bytes) return;
    throw storageError(`the log of ${dataDir} has lost writes that were committed`, SALVAGE_HINT);
  } finally {
    marker.close();
  }
}

/** Attaches the store read-only, since opening it as an engine would recover, run and deliver. */
async function reading<T>(dataDir: string, work: (db: Connection) => Promise<T>): Promise<T> {
  const file = join(dataDir, STORE_FILE);
  const hint = 'name the folder that --data named';
  if (!existsSync(dataDir)) throw storageError(`there is no data folder ${dataDir}`, hint);
  if (!statSync(dataDir).isDirectory() || (await checkFolder(dataDir)) === 'new')
    throw storageError(`${dataDir} is not a data folder`, hint);
  await refuseIfInUse(dataDir);
  refuseShortLog(dataDir);
  const database = await Database.open(':memory:', { threads: '1' });
  const store = quoteName(`${RESERVED}store`);
  try {
    return await database.using(async (db) => {
      await db.run(`ATTACH ${quoteString(file)} AS ${store} (READ_ONLY)`);
      return work(db).finally(() => db.run(`DETACH ${store}`));
    });
  } finally {
    database.close();
  }
}

function unreadable(dataDir: string, error: unknown): MillraceError {
  const holder = error instanceof FolderInUse ? error.holder : holderIn(error);
  if (holder) {
    const hint = 'stop that engine first: its offsets move while it runs';
    return new FolderInUse(dataDir, holder).with({ hint });
  }
  if (error instanceof MillraceError) return error;
  const { message, hint } = storageFault(error) ?? { message: messageOf(error), hint: undefined };
  const reason = `cannot read the data folder ${dataDir}: ${message}`;
  return storageError(reason, hint ?? 'check that you may read its files', error);
}

/**
 * By folded stream name, `{ first, next }` for each `topic/partition`. A partition that came after
 * the engine stopped is not listed, and must be read from its earliest. `needed` are the script's
 * sinks and all that they read.
 */
export async function committedOffsets(
  dataDir: string,
  needed: readonly CatalogObject[],
): Promise<ReadonlyMap<string, Offsets>> {
  needed.forEach(refuseState);
  return reading(dataDir, async (db) => {
    const records = [...(await loadRecords(db)).values()];
    const offsets = new Map<string, Offsets>();
    for (const object of needed) {
      if (object.kind !== 'stream') continue;
      offsets.set(foldName(object.name), await offsetsOf(db, records, object));
    }
    if (offsets.size === 0) throw cannotResume('the job reads no stream', 'leave out --from-data');
    await refuseUndelivered(db, records);
    return offsets;
  }).catch((error: unknown) => {
    throw unreadable(dataDir, error);
  });
}
