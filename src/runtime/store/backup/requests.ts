/**
 * How the backup command reaches a running engine: through files in the data folder, so that the
 * right to the folder is the right to back it up.
 *
 * The asker writes `ID.request`. The engine renames it to `ID.taken`, and answers in `ID.reply`.
 * The asker cancels by removing its files. A restart removes them too, with the scratch folder.
 */
import { randomUUID } from 'node:crypto';
import { existsSync, watch } from 'node:fs';
import { readdir, readFile, rename, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { MillraceError, type ErrorCode } from '../../../sql/errors.js';
import type { Backup } from '../../api.js';
import { checkSignal, closedError } from '../../base/cancel.js';
import { translate } from '../../db/errors.js';
import { FolderInUse } from '../../db/faults.js';
import { folderHolder } from '../attach.js';
import { REQUESTS, SCRATCH, unlessMissing, writeWhole } from '../folder.js';
import { Store } from '../store.js';
import { backup } from './index.js';

type Reply =
  | { readonly backup: Backup }
  | { readonly error: { code: ErrorCode; message: string; hint?: string } };

/** For an engine that the system will not tell of changes. */
const FALLBACK_POLL_MS = 1000;
const REPLY_POLL_MS = 50;
/** The asker looks this often whether the engine is still alive. */
const POLLS_A_PROBE = 20;
const PATIENCE_MS = 60_000;

function onChange(folder: string, listener: () => void): () => void {
  try {
    const watcher = watch(folder, { persistent: false }, listener).on('error', () => undefined);
    return () => watcher.close();
  } catch {
    const timer = setInterval(listener, FALLBACK_POLL_MS).unref();
    return () => clearInterval(timer);
  }
}

/** Answers requests until the function that it gives is called. It keeps no process alive. */
export function answerRequests(
  store: Store,
  onBackup: (backup: Backup) => void,
  warn: (message: string) => void,
): () => Promise<void> {
  if (store.folder === undefined) return async () => undefined;
  const folder = join(store.scratchDir, REQUESTS);
  const running = new Map<string, { controller: AbortController; done: Promise<void> }>();
  let ended = false;

  const answer = async (stem: string, signal: AbortSignal): Promise<void> => {
    let reply: Reply;
    await rename(`${stem}.request`, `${stem}.taken`);
    try {
      reply = { backup: await backup(store, await readFile(`${stem}.taken`, 'utf8'), signal) };
      onBackup(reply.backup);
    } catch (error) {
      const { code, message, hint } = translate(error);
      warn(`a backup failed: ${message}`);
      reply = { error: { code, message, hint } };
    }
    if (existsSync(`${stem}.taken`)) await writeWhole(`${stem}.reply`, JSON.stringify(reply));
  };

  const look = async (): Promise<void> => {
    for (const [stem, { controller }] of running) {
      if (!existsSync(`${stem}.request`) && !existsSync(`${stem}.taken`)) controller.abort();
    }
    for (const name of await readdir(folder).catch(() => [])) {
      const stem = join(folder, name.replace(/\.request$/, ''));
      if (ended || !name.endsWith('.request') || running.has(stem)) continue;
      const controller = new AbortController();
      const done = answer(stem, controller.signal)
        // The request was withdrawn, or there is no room for a reply. The asker sees it gone.
        .catch(() => rm(`${stem}.taken`, { force: true }).catch(() => undefined))
        .finally(() => running.delete(stem));
      running.set(stem, { controller, done });
    }
  };

  const unwatch = onChange(folder, () => void look());
  void look();
  return async () => {
    ended = true;
    unwatch();
    for (const { controller } of running.values()) controller.abort(closedError());
    await Promise.all([...running.values()].map(({ done }) => done));
  };
}

/** Undefined if the engine went away without an answer. */
async function ask(
  dataDir: string,
  destination: string,
  signal?: AbortSignal,
): Promise<Backup | undefined> {
  const stem = join(dataDir, SCRATCH, REQUESTS, randomUUID());
  const isOpen = (): boolean => existsSync(`${stem}.request`) || existsSync(`${stem}.taken`);
  try {
    await writeWhole(`${stem}.request`, destination).catch(unlessMissing);
    for (let polls = 1; ; polls++) {
      await delay(REPLY_POLL_MS);
      checkSignal(signal);
      const text = await readFile(`${stem}.reply`, 'utf8').catch(unlessMissing);
      if (text !== undefined) {
        const reply = JSON.parse(text) as Reply;
        if ('backup' in reply) return reply.backup;
        const { code, message, hint } = reply.error;
        if (code === 'closed') return undefined;
        throw new MillraceError(code, message, { hint });
      }
      if (!isOpen()) return undefined;
      if (polls * REPLY_POLL_MS > PATIENCE_MS && !existsSync(`${stem}.taken`)) return undefined;
      if (polls % POLLS_A_PROBE === 0 && !(await folderHolder(dataDir))) return undefined;
    }
  } finally {
    for (const end of ['request', 'taken', 'reply']) await rm(`${stem}.${end}`, { force: true });
  }
}

/** Backs up a data folder from outside: by itself if it is free, and else by asking its engine. */
export async function backUpFolder(
  dataDir: string,
  destination: string,
  signal?: AbortSignal,
): Promise<Backup> {
  // An engine may be starting, stopping or giving way to its standby, so one silence is not the end.
  const deadline = performance.now() + PATIENCE_MS;
  do {
    const store = await Store.open(dataDir, { opening: 'existing' }).catch((error: unknown) => {
      if (error instanceof FolderInUse) return undefined;
      throw error;
    });
    if (store) return backup(store, destination, signal).finally(() => store.close());
    const taken = await ask(dataDir, resolve(destination), signal).catch((error: unknown) =>
      Promise.reject(translate(error)),
    );
    if (taken) return taken;
  } while (performance.now() < deadline);
  throw new MillraceError('unavailable', `the engine that has ${dataDir} did not answer`, {
    hint: 'run the command on its machine and as its user, or stop it first',
  });
}
