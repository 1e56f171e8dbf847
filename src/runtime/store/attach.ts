/** Opens the DuckDB database of a data folder, or one in memory, and closes it again. */
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, MillraceError } from '../../sql/errors.js';
import { quoteString } from '../../sql/quote.js';
import { Database, type Connection } from '../db/database.js';
import { FolderInUse, holderIn, storageError, storageFault } from '../db/faults.js';
import { CommitMarker } from './commit-marker.js';
import {
  checkFolder,
  claimFolder,
  holderOf,
  REQUESTS,
  SCRATCH,
  STORE_FILE,
  writeFormat,
} from './folder.js';
import { settingsFor } from './memory.js';
import { STAGING, STORE } from './names.js';
import { checkLog, cutLog } from './recovery.js';

/** A file lock does not keep out the process that holds it. */
const openHere = new Set<string>();

const HERE = 'another engine in this process';

/** Whether a missing folder is made, or must exist, or may also have its damaged log cut back. */
export type Opening = 'create' | 'existing' | 'salvage';

export interface Attached {
  readonly database: Database;
  readonly writer: Connection;
  readonly folder: string | undefined;
  readonly scratchDir: string;
  readonly marker: CommitMarker | undefined;
  /** What had to be mended to open it. */
  readonly warnings: readonly string[];
}

function cannotOpen(dataDir: string, error: unknown): MillraceError {
  if (error instanceof MillraceError) return error;
  const holder = holderIn(error);
  if (holder) return new FolderInUse(dataDir, holder);
  const { message, hint } = storageFault(error) ?? { message: messageOf(error), hint: undefined };
  return storageError(
    `cannot open the data folder ${dataDir}: ${message}`,
    hint ??
      'check that it is a folder that you may write to; if its files are damaged, restore a backup',
    error,
  );
}

/** Who has the folder open, if anyone. It writes nothing. */
export async function folderHolder(dataDir: string): Promise<string | undefined> {
  if (!existsSync(join(dataDir, STORE_FILE))) return undefined;
  const folder = await realpath(dataDir);
  if (openHere.has(folder)) return HERE;
  const database = await Database.open(':memory:', { threads: '1' });
  return database.using((db) => holderOf(db, folder)).finally(() => database.close());
}

export async function refuseIfInUse(dataDir: string): Promise<void> {
  const holder = await folderHolder(dataDir);
  if (holder) throw new FolderInUse(dataDir, holder);
}

async function attachIn(
  scratchDir: string,
  memoryLimit: number | undefined,
  folder?: string,
  opening?: Opening,
): Promise<Attached> {
  const isNew = folder !== undefined && (await checkFolder(folder)) === 'new';
  const database = await Database.open(':memory:', {
    temp_directory: join(scratchDir, 'spill'),
    ...(memoryLimit === undefined ? {} : settingsFor(memoryLimit)),
  });
  const writer = await database.connect();
  const marker = folder === undefined ? undefined : new CommitMarker(folder);
  let attached = false;
  try {
    const recover = opening === 'salvage' ? cutLog : checkLog;
    const warnings = folder && marker ? await recover(writer, folder, marker) : [];
    const file = folder === undefined ? ':memory:' : join(folder, STORE_FILE);
    await writer.run(`ATTACH ':memory:' AS ${STAGING}; ATTACH ${quoteString(file)} AS ${STORE}`);
    attached = true;
    // Only now is the folder ours to write to.
    if (isNew) await writeFormat(folder);
    if (folder !== undefined) await rm(scratchDir, { recursive: true, force: true });
    await mkdir(folder === undefined ? scratchDir : join(scratchDir, REQUESTS), {
      recursive: true,
    });
    marker?.renew();
    return { database, writer, folder, scratchDir, marker, warnings };
  } catch (error) {
    if (attached) await writer.run(`DETACH ${STORE}`).catch(() => undefined);
    writer.close();
    database.close();
    marker?.close();
    throw error;
  }
}

/** `memoryLimit` is in bytes. If `use` fails, the folder is let go again. */
export async function attach<T>(
  dataDir: string | undefined,
  memoryLimit: number | undefined,
  opening: Opening,
  use: (attached: Attached) => Promise<T>,
): Promise<T> {
  const using = (attached: Attached): Promise<T> =>
    use(attached).catch(async (error: unknown) => {
      await detach(attached).catch(() => undefined);
      throw error;
    });
  if (dataDir === undefined)
    return using(await attachIn(await mkdtemp(join(tmpdir(), 'millrace-')), memoryLimit));
  let claimed: string | undefined;
  try {
    if (opening === 'create') await claimFolder(dataDir);
    else if ((await checkFolder(dataDir)) === 'new' && !existsSync(join(dataDir, STORE_FILE)))
      throw storageError(`${dataDir} is not a data folder`, 'name the folder that --data named');
    const folder = await realpath(dataDir);
    if (openHere.has(folder)) throw new FolderInUse(dataDir, HERE);
    openHere.add((claimed = folder));
    return await using(await attachIn(join(folder, SCRATCH), memoryLimit, folder, opening));
  } catch (error) {
    if (claimed) openHere.delete(claimed);
    throw cannotOpen(dataDir, error);
  }
}

export async function detach(attached: Attached): Promise<void> {
  const { database, writer, folder, scratchDir, marker } = attached;
  try {
    // The last checkpoint may need what has been spilled. If it fails, the log has everything.
    await writer.run(`CHECKPOINT ${STORE}`).then(
      () => marker?.forget(),
      () => undefined,
    );
    await rm(scratchDir, { recursive: true, force: true });
    // The lock goes with the file, not with the last connection that is collected. The raw
    // connection also lets go of a database that takes no more statements, and writes nothing to it.
    await writer.raw.run(`PRAGMA disable_checkpoint_on_shutdown; DETACH ${STORE}`);
  } finally {
    writer.close();
    database.close();
    marker?.close();
    if (folder !== undefined) openHere.delete(folder);
  }
}
