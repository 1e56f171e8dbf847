/** What the parts of a running engine share. */
import type { MillraceError } from '../sql/errors.js';
import type { Caution } from './dataflow/error-mode.js';
import type { Catalog } from './catalog/catalog.js';
import type { Clock } from './base/clock.js';
import type { Connectors } from './connector.js';
import type { Connection } from './db/database.js';
import type { Functions } from './db/functions.js';
import type { Lock } from './base/lock.js';
import type { BuiltIn } from './compile/queries/built-ins.js';
import type { BatchStatus } from './status.js';
import type { Progress } from './store/progress.js';
import type { Settings } from './store/settings.js';
import type { Store } from './store/store.js';
import type { Subscribers } from './io/subscribers.js';

export interface Core {
  readonly store: Store;
  /** The store's writer. Only the holder of `lock` uses it. */
  readonly db: Connection;
  readonly lock: Lock;
  readonly clock: Clock;
  readonly connectors: Connectors;
  readonly baseDir: string;
  readonly catalog: Catalog;
  readonly settings: Settings;
  readonly functions: Functions;
  readonly builtIns: ReadonlyMap<string, BuiltIn>;
  readonly subscribers: Subscribers;
  /** The latest batches, oldest first. */
  readonly history: BatchStatus[];
  progress: Progress;
  /** How the last batch had to run, which is how the next one starts. */
  caution: Caution;
  print(text: string): void;
  warn(message: string): void;
  /** Tells the user that a view or a source has stopped. */
  fail(error: MillraceError): void;
  /** Tells the scheduler that there may be work, and resolves when that is done. */
  wake(): Promise<void>;
}

/** The clock's time, but never before that of the last batch. */
export function timeOf({ clock, progress }: Core): number {
  return Math.max(Math.floor(clock.now()), progress.time);
}

export function instantSql(ms: number): string {
  return `make_timestamptz(${BigInt(ms) * 1000n})`;
}
