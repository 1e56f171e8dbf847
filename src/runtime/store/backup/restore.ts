/** Makes a data folder that an engine can open, from a backup or from one with a damaged log. */
import { chmod, copyFile, readFile, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { messageOf, MillraceError } from '../../../sql/errors.js';
import type { Backup } from '../../api.js';
import { checkSignal } from '../../base/cancel.js';
import { translate } from '../../db/errors.js';
import { storageError } from '../../db/faults.js';
import { refuseIfInUse } from '../attach.js';
import { FORMAT_FILE, MANIFEST, requireFormat, STORE_FILE } from '../folder.js';
import { Store } from '../store.js';
import { digestOf, draft } from './draft.js';
import { SNAPSHOT, type Manifest } from './index.js';
import { branch } from './lineage.js';

function damaged(source: string, reason: string): MillraceError {
  return storageError(`the backup ${source} is damaged: ${reason}`, 'use another backup');
}

async function readManifest(source: string): Promise<Manifest> {
  const text = await readFile(join(source, MANIFEST), 'utf8').catch((error: unknown) => {
    const absent = ['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '');
    const reason = absent ? `it is no folder with a ${MANIFEST}` : messageOf(error);
    throw new MillraceError('invalid_input', `${source} is not a backup: ${reason}`, {
      hint: 'name a folder that millrace backup has written',
    });
  });
  let manifest: Partial<Manifest> | null;
  try {
    manifest = JSON.parse(text) as Partial<Manifest> | null;
  } catch {
    throw damaged(source, `${MANIFEST} is not JSON`);
  }
  requireFormat(`the backup ${source}`, String(manifest?.format));
  const { batch, time, bytes, sha256 } = manifest ?? {};
  if (![batch, time, bytes].every(Number.isSafeInteger) || typeof sha256 !== 'string')
    throw damaged(source, `${MANIFEST} is incomplete`);
  return manifest as Manifest;
}

/** `dataDir` must be new or empty. After a failure it is as it was. */
export async function restore(
  source: string,
  dataDir: string,
  signal?: AbortSignal,
): Promise<Backup> {
  const { batch, time, bytes, sha256 } = await readManifest(source);
  const size = (await stat(join(source, SNAPSHOT)).catch(() => undefined))?.size;
  if (size === undefined) throw damaged(source, `${SNAPSHOT} is missing`);
  if (size !== bytes) throw damaged(source, `${SNAPSHOT} has ${size} bytes, not ${bytes}`);
  try {
    await refuseIfInUse(dataDir);
    // A folder with a store and no format file opens, so the store comes last.
    await draft(resolve(dataDir), [FORMAT_FILE, STORE_FILE], async (folder) => {
      const file = join(folder, STORE_FILE);
      await copyFile(join(source, SNAPSHOT), file);
      await chmod(file, 0o600);
      if ((await digestOf(file, signal)) !== sha256)
        throw damaged(source, `${SNAPSHOT} does not match its checksum`);
      const store = await Store.open(folder);
      await branch(store, 'restored')
        // Closing would let a failed checkpoint pass, and only the store file moves.
        .then(() => store.checkpoint())
        .finally(() => store.close());
      checkSignal(signal);
    });
  } catch (error) {
    checkSignal(signal);
    throw translate(error);
  }
  return { path: resolve(source), batch, time, bytes };
}

/** Gives up the damaged part of the log. Gives what it did, which is nothing if the log is sound. */
export async function salvage(dataDir: string): Promise<string[]> {
  const store = await Store.open(dataDir, { opening: 'salvage' });
  try {
    if (store.warnings.length === 0) return [];
    const batch = await branch(store, 'salvaged');
    return [
      ...store.warnings,
      `the folder is now at batch ${batch}; writes after that may be lost`,
    ];
  } finally {
    await store.close();
  }
}
