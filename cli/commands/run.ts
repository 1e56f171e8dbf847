import { Engine } from '../../src/index.js';
import { ViewFailure } from '../../src/runtime/db/errors.js';
import { messageOf, MillraceError } from '../../src/sql/errors.js';
import { followEngine, reportsTo } from '../activity.js';
import type { Log, LogOptions } from '../log.js';
import type { Source } from '../output/error.js';
import type { Format } from '../output/printer.js';
import { stdout } from '../output/terminal.js';
import { readScript, ScriptRunner } from '../script.js';
import { DONE, FAILED, type Status } from '../status.js';
import { untilAborted } from '../stop.js';

export interface RunOptions extends LogOptions {
  readonly data?: string;
  readonly memoryLimit?: string;
  readonly once?: boolean;
  readonly format: Format;
}

export async function run(
  file: string,
  options: RunOptions,
  log: Log,
  stop: AbortSignal,
): Promise<Status> {
  const { format } = options;
  const script = await readScript(file);
  const others = format === 'table' ? stdout : log.output;

  let status: Status = DONE;
  const ending = new AbortController();
  const { signal } = ending;
  if (stop.aborted) return DONE;
  stop.addEventListener('abort', () => ending.abort());
  const reported = new Set<string>();
  let isStreaming = false;
  // Only the first reason to end counts: what follows it is its own effect.
  const fail = (error: unknown, source?: Source): void => {
    if (signal.aborted) return;
    if (!reported.has(messageOf(error))) log.failure(error, source);
    status = FAILED;
    ending.abort();
  };

  /** A failed view stops no other, but a job with no view left to run is over. */
  const endIfAllStopped = async (): Promise<void> => {
    const { views } = await engine.status();
    if (engine.failure && views.every(({ error }) => error !== null)) fail(engine.failure);
  };
  const onFailure = (error: MillraceError): void => {
    if (!(error instanceof ViewFailure)) return fail(error);
    log.failure(error);
    reported.add(error.message);
    if (isStreaming) endIfAllStopped().catch(fail);
  };

  const engine = await Engine.open({
    dataDir: options.data,
    memoryLimit: options.memoryLimit,
    baseDir: script.folder,
    autoStart: false,
    onFailure,
    ...reportsTo(log, others),
  });
  const selects = stdout;
  const runner = new ScriptRunner({ format, selects, others, log, signal, onFailure: fail });
  const unfollow = followEngine(log, engine);
  try {
    await runner.run(engine, script).catch((error: unknown) => fail(error, script));
    if (!signal.aborted && options.once) {
      await log.withProgress(engine.flush({ signal }), engine).catch(fail);
    } else if (!signal.aborted) {
      engine.start();
      isStreaming = true;
      await untilAborted(signal);
    }
  } finally {
    await unfollow();
    await engine.close();
    await runner.drain();
  }
  return status;
}
