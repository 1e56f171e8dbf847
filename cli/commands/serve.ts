import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { requireSafeHost } from '../../server/access.js';
import { listen } from '../../server/listen.js';
import { Engine, MillraceError } from '../../src/index.js';
import { followEngine, followRequests, reportsTo } from '../activity.js';
import { token } from '../environment.js';
import type { Log, LogOptions } from '../log.js';
import { stdout } from '../output/terminal.js';
import { readScript, ScriptRunner } from '../script.js';
import { whenFree } from '../standby.js';
import { DONE, FAILED, UsageError, type Status } from '../status.js';
import { untilAborted } from '../stop.js';

export interface ServeOptions extends LogOptions {
  readonly data: string;
  readonly memoryLimit?: string;
  readonly host: string;
  readonly port: number;
  readonly init?: string;
  readonly allowPath?: readonly string[];
  readonly standby?: boolean;
  readonly paused?: boolean;
}

export async function serve(options: ServeOptions, log: Log, stop: AbortSignal): Promise<Status> {
  const { host, port } = options;
  checkHost(host);
  const allowedPaths = (options.allowPath ?? []).map(allowedFolder);
  const script = options.init === undefined ? undefined : await readScript(options.init);

  // The server outlives a failed job, so that a client can see why and remove the cause.
  const report = (error: unknown): void => log.failure(error);
  const open = (): Promise<Engine> =>
    Engine.open({
      dataDir: options.data,
      memoryLimit: options.memoryLimit,
      baseDir: script?.folder,
      autoStart: false,
      paused: options.paused,
      onFailure: report,
      ...reportsTo(log, stdout),
    });
  const engine = await (options.standby ? whenFree(options.data, open, log, stop) : open());
  if (!engine) return DONE;
  if (options.paused)
    log.write('notice', 'every view starts paused, until RESUME name or the next start', {
      event: 'paused',
    });
  const unfollow = followEngine(log, engine);
  const unfollowRequests = followRequests(log);
  const runner = new ScriptRunner({
    format: 'table',
    selects: log.output,
    others: log.output,
    log,
    signal: stop,
    onFailure: report,
  });
  try {
    try {
      if (script) await runner.run(engine, script);
    } catch (error) {
      if (stop.aborted) return DONE;
      log.failure(error, script);
      return FAILED;
    }
    const server = await listen(engine, {
      host,
      port,
      allowedPaths,
      token: token(),
      onError: report,
    });
    engine.start();
    process.stdout.write(`listening on ${server.url}\n`);
    log.write('info', `listening on ${server.url}`, { event: 'listening', url: server.url });
    await untilAborted(stop);
    await server.close();
    return DONE;
  } finally {
    unfollowRequests();
    await unfollow();
    await engine.close();
    await runner.drain();
  }
}

/** Before the engine opens, so that a refused command leaves no data folder behind. */
function checkHost(host: string): void {
  try {
    requireSafeHost(host, token());
  } catch (error) {
    throw error instanceof MillraceError ? new UsageError(error.message, error.hint) : error;
  }
}

function allowedFolder(path: string): string {
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return resolve(path);
  throw new UsageError(`--allow-path ${path} is not a folder`, 'create the folder first');
}
