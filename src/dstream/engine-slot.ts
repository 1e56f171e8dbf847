/** A context's engine: one that it shares, or its own, opened as late as possible. */
import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { connectors } from '../connectors/index.js';
import type { EngineOptions } from '../runtime/api.js';
import { systemClock, type Clock } from '../runtime/base/clock.js';
import { EngineBase, openEngine } from '../runtime/engine/engine.js';
import { MillraceError } from '../sql/errors.js';
import { localPath } from './rdd/files.js';

class OwnEngine extends EngineBase {
  static async open(options: EngineOptions): Promise<EngineBase> {
    const engine = new OwnEngine(await openEngine(options, connectors));
    engine.start();
    return engine;
  }
}

function realFolder(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path;
  }
}

export class EngineSlot {
  readonly clock: Clock;
  readonly print: (text: string) => void;
  readonly #options: EngineOptions;
  readonly #shared: EngineBase | undefined;
  #folder: string | undefined;
  #own: Promise<EngineBase> | undefined;
  #closed = false;

  constructor(options: EngineOptions, shared?: EngineBase) {
    const host = shared && EngineBase.hostOf(shared);
    if (host && options.clock && options.clock !== host.store.clock) {
      const hint = 'give the clock to Engine.open, and the context will use it';
      throw new MillraceError('invalid_option', 'the engine has another clock', { hint });
    }
    this.clock = host?.store.clock ?? options.clock ?? systemClock;
    this.print =
      options.print ?? host?.messages.print ?? ((text) => void process.stdout.write(text));
    this.#options = options;
    this.#shared = shared;
  }

  /** The checkpoint folder. */
  get folder(): string | undefined {
    return this.#folder;
  }

  keepIn(path: string): void {
    const folder = resolve(localPath(path));
    const shared = this.#shared && EngineBase.hostOf(this.#shared).store;
    if (shared && shared.folder !== realFolder(folder)) {
      const message = `the checkpoint folder ${path} is not the data folder of the shared engine`;
      throw new MillraceError('invalid_option', message, {
        hint: 'open the engine with that folder as its dataDir',
      });
    }
    if (this.#own && folder !== this.#folder) {
      throw new MillraceError('invalid_option', 'the engine is open already, in another place', {
        hint: 'call checkpoint before start, and before any SQL is awaited',
      });
    }
    this.#folder = folder;
  }

  async open(): Promise<EngineBase> {
    if (this.#shared) return this.#shared;
    if (this.#closed) {
      const hint = 'run SQL before stop, or stop with stopSparkContext = false';
      throw new MillraceError('closed', 'the context has stopped', { hint });
    }
    return (this.#own ??= OwnEngine.open({ ...this.#options, dataDir: this.#folder }));
  }

  /** A slot like this one, but in memory and not yet open. */
  renewed(): EngineSlot {
    return new EngineSlot(this.#options, this.#shared);
  }

  /** A shared engine stays open. */
  async close(): Promise<void> {
    // A streaming context ends while the engine closes, and may still be using it.
    const engine = await this.#own?.catch(() => undefined);
    this.#closed = true;
    await engine?.close();
  }
}
