/**
 * Finds an engine's steps from outside: each statement that it sends to DuckDB, and each change that
 * it makes to a file. They run one at a time, so between two the disk holds what `kill -9` would leave.
 */
import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import files from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
import { join, relative } from 'node:path';
import { Connection } from '../../src/runtime/db/database.js';
import { splitStatements } from '../../src/sql/split.js';

type Operation = (this: unknown, ...args: unknown[]) => Promise<unknown>;

/** Calls `after` when each step has ended, until the function that it gives is called. */
export function watchSteps(after: (step: string) => void): () => void {
  let last: Promise<unknown> = Promise.resolve();
  const step = (name: string, work: () => Promise<unknown>) => {
    const done = last.then(work).finally(() => after(name.replace(/\s+/g, ' ').slice(0, 120)));
    last = done.catch(() => undefined);
    return done;
  };
  const undo: (() => void)[] = [];
  const wrap = (owner: object, name: string, wrapper: (real: Operation) => Operation) => {
    const real = Reflect.get(owner, name) as Operation;
    Reflect.set(owner, name, wrapper(real));
    undo.push(() => Reflect.set(owner, name, real));
  };
  for (const name of ['run', 'query']) {
    wrap(Connection.prototype, name, (real) => {
      return async function (text) {
        let result: unknown;
        // Outside a transaction, each statement of a text commits by itself.
        for (const { start, end } of splitStatements(String(text))) {
          const statement = String(text).slice(start, end);
          result = await step(statement, () => real.call(this, statement));
        }
        return result;
      };
    });
  }
  for (const name of ['writeFile', 'appendFile', 'copyFile', 'rename', 'rm', 'mkdir']) {
    wrap(files, name, (real) => {
      return (...args) => step(`${name} ${String(args[0])}`, () => real(...args));
    });
  }
  syncBuiltinESMExports();
  return () => {
    for (const restore of undo) restore();
    syncBuiltinESMExports();
  };
}

/** Everything under a folder at one moment. */
export class Image {
  /** The same for images that differ only in scratch files, or in a note that is free to lag. */
  readonly digest: string;
  readonly #folders: string[] = [];
  readonly #files = new Map<string, { bytes: Buffer; hash: string }>();

  /** It shares with `previous` the files that have not changed. */
  constructor(root: string, previous?: Image) {
    for (const entry of readdirSync(root, { recursive: true, withFileTypes: true })) {
      const path = join(entry.parentPath, entry.name);
      const name = relative(root, path);
      if (entry.isDirectory()) this.#folders.push(name);
      else {
        const [bytes, known] = [readFileSync(path), previous && previous.#files.get(name)];
        const hash = () => createHash('sha1').update(bytes).digest('hex');
        this.#files.set(name, known?.bytes.equals(bytes) ? known : { bytes, hash: hash() });
      }
    }
    const lasting = [...this.#files].filter(([name]) => !/scratch|committed$|running$/.test(name));
    this.digest = String(lasting.map(([name, { hash }]) => `${name} ${hash}`).sort());
  }

  restore(root: string): void {
    rmSync(root, { recursive: true });
    for (const name of ['.', ...this.#folders]) mkdirSync(join(root, name), { recursive: true });
    for (const [name, { bytes }] of this.#files) writeFileSync(join(root, name), bytes);
  }
}
