/**
 * The hidden folder, inside the sink's path, where files are made before readers see them. The
 * names in it start with a dot and have no format's extension, so no usual glob matches them.
 */
import { createHash } from 'node:crypto';
import { mkdir, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { originalId } from '../../../runtime/store/backup/lineage.js';
import type { SinkContext } from '../../../runtime/connector.js';
import { DatabaseError } from '../../../runtime/db/database.js';
import { unlessMissing } from '../../../runtime/store/folder.js';
import { sync } from '../../../runtime/store/sync.js';
import { messageOf, MillraceError } from '../../../sql/errors.js';

export async function sizeOf(path: string): Promise<number | undefined> {
  return (await stat(path).catch(unlessMissing))?.size;
}

/** Waits until a file is on the disk, and gives its size. */
export async function syncFile(path: string): Promise<number> {
  const file = await open(path, 'r+');
  try {
    await file.sync();
    return (await file.stat()).size;
  } finally {
    await file.close();
  }
}

async function makeFolder(path: string): Promise<void> {
  const first = await mkdir(path, { recursive: true });
  if (first === undefined) return;
  for (let made = path; made.length >= first.length; made = dirname(made)) {
    await sync(dirname(made));
  }
}

function causeOf(error: unknown): string {
  const { code, errno = 0 } = error as NodeJS.ErrnoException;
  if (code === 'EEXIST' || code === 'ENOTDIR') return 'a file is in the place of a folder';
  return getSystemErrorMap().get(errno)?.[1] ?? messageOf(error);
}

export class WorkFolder {
  /** In the name of all that this sink writes, which keeps it apart from other sinks' files. */
  readonly tag: string;
  readonly #context: SinkContext;
  readonly #root: string;
  readonly #path: string;

  constructor(context: SinkContext, root: string) {
    this.tag = createHash('sha256').update(originalId(context.id)).digest('hex').slice(0, 12);
    this.#context = context;
    this.#root = root;
    this.#path = join(root, `.millrace-${this.tag}`);
  }

  pathOf(name: string): string {
    // A link made since CREATE may lead out of an allowed folder.
    return this.#context.resolvePath(join(this.#path, name));
  }

  /** The path of a file that readers see. */
  visible(name: string): string {
    return this.#context.resolvePath(join(this.#root, name));
  }

  /** Makes the sink's folder, and throws unless it may be written to. */
  async check(): Promise<void> {
    const { options } = this.#context;
    try {
      await this.make();
      await this.remove();
    } catch (error) {
      const message = `cannot write to '${options.shown('path')}': ${causeOf(error)}`;
      throw options.error('path', message, 'path is a folder that you may write to, or may make');
    }
  }

  async make(): Promise<void> {
    await makeFolder(this.pathOf('.'));
  }

  async remove(): Promise<void> {
    await rm(this.pathOf('.'), { recursive: true, force: true });
  }

  /** Moves a work file to where readers see it, in one step. */
  async reveal(name: string, visibleName: string): Promise<void> {
    const target = this.visible(visibleName);
    await makeFolder(dirname(target));
    await rename(this.pathOf(name), target);
    await sync(dirname(target));
  }

  async removeAllBut(kept: string): Promise<void> {
    for (const name of await readdir(this.#path)) {
      if (name !== kept) await rm(this.pathOf(name), { force: true });
    }
  }

  /** Runs `work`, and reports a failure of the disk in the user's terms. */
  async guard<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (cause) {
      const ofDisk =
        cause instanceof DatabaseError
          ? cause.type === 'IO'
          : cause instanceof Error && 'syscall' in cause;
      if (!ofDisk) throw cause;
      const message = `cannot write to '${this.#context.options.shown('path')}': ${causeOf(cause)}`;
      const hint = 'check the folder, who may write to it, and the free space on its disk';
      throw new MillraceError('storage_error', message, { hint, cause });
    }
  }
}
