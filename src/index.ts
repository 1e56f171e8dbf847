/// <reference types="node" preserve="true" />
/** The library: `import { Engine } from 'millrace'`. */
import { connectors } from './connectors/index.js';
import type { EngineOptions } from './runtime/api.js';
import { checkEngineOptions } from './runtime/engine/arguments.js';
import { EngineBase, openEngine } from './runtime/engine/engine.js';

export type * from './runtime/api.js';
export { ManualClock, type Clock } from './runtime/base/clock.js';
export type { Signature, UserFunction } from './runtime/db/functions.js';
export type * from './runtime/status.js';
export type { Json, Row } from './runtime/db/values.js';
export { MillraceError, type ErrorCode } from './sql/errors.js';
export type { ColumnInfo } from './sql/schema.js';

export class Engine extends EngineBase {
  /** Opens a data folder and resumes its job, or starts an empty engine. */
  static async open(options: EngineOptions = {}): Promise<Engine> {
    const warnings = checkEngineOptions(options);
    const opened = await openEngine(options, connectors);
    warnings.forEach((warning) => opened.runtime.messages.warn(warning));
    const engine = new Engine(opened);
    if (options.autoStart ?? true) engine.start();
    return engine;
  }
}
