/** Logs what a running engine does: its life, its backups, a long catch-up, batches and requests. */
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Backup, EngineApi, EngineOptions } from '../src/runtime/api.js';
import { systemClock, type Clock } from '../src/runtime/base/clock.js';
import type { SourceStatus } from '../src/runtime/status.js';
import type { Log } from './log.js';
import type { Output } from './output/printer.js';
import { counted, printableLines } from './output/text.js';
import type { Status } from './status.js';

const LOOK_MS = 3000;

export function sizeText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return power === 0
    ? counted(bytes, 'byte')
    : `${(bytes / 1000 ** power).toFixed(1)} ${' kMGT'[power]}B`;
}

function durationText(ms: number): string {
  const seconds = Math.max(1, Math.round(ms / 1000));
  if (seconds < 120) return counted(seconds, 'second');
  return seconds < 7200
    ? counted(Math.round(seconds / 60), 'minute')
    : counted(Math.round(seconds / 3600), 'hour');
}

export function backupText({ path, batch, bytes }: Backup): string {
  return `backed up batch ${batch} to ${path} (${sizeText(bytes)})`;
}

/** The options that send an engine's reports to the log, and its console sinks to `sinks`. */
export function reportsTo(
  log: Log,
  sinks: Output,
): Pick<EngineOptions, 'print' | 'onWarning' | 'onBackup'> {
  return {
    print: (text) => sinks.write(printableLines(text)),
    onWarning: (message) => log.warning(message),
    onBackup: (backup) => {
      const { path, batch, bytes } = backup;
      log.write('notice', backupText(backup), { event: 'backup', path, batch, bytes });
    },
  };
}

/** Runs a command between a line for its start and one for its end. */
export async function logged(
  log: Log,
  fields: { readonly command: string; readonly version: string; readonly data?: string },
  work: () => Promise<Status>,
): Promise<Status> {
  const { pid } = process;
  log.write('info', `starting millrace ${fields.version} as process ${pid}`, {
    event: 'start',
    ...fields,
    pid,
  });
  const status = await work();
  log.write('info', `stopped with status ${status}`, { event: 'stop', status });
  return status;
}

function logProgress(log: Log, { name, lag, catchUp, rowsRead }: SourceStatus): void {
  if (!catchUp) return;
  const { done, remainingMs } = catchUp;
  const parts = [
    `${Math.floor(done * 100)}% done`,
    lag && `${lag.unit === 'bytes' ? sizeText(lag.amount) : counted(lag.amount, 'record')} left`,
    remainingMs !== null && `about ${durationText(remainingMs)} to go`,
  ];
  log.write('notice', `"${name}" is catching up: ${parts.filter(Boolean).join(', ')}`, {
    ...{ event: 'progress', source: name, done, remainingMs, rowsRead },
    ...{ lag: lag?.amount, lagUnit: lag?.unit },
  });
}

/** Looks at the engine every few seconds. Call the function that it gives before closing the engine. */
export function followEngine(
  log: Log,
  engine: Pick<EngineApi, 'status'>,
  clock: Clock = systemClock,
): () => Promise<void> {
  if (!log.shows('notice')) return async () => undefined;
  const behind = new Set<string>();
  let lastBatch = -1;
  let ended = false;

  const look = async (): Promise<void> => {
    // Whatever keeps the engine from answering is reported where it strikes.
    const status = await engine.status().catch(() => undefined);
    for (const { batch, ms, input, output, rejected, late } of status?.batches ?? []) {
      if (batch <= lastBatch) continue;
      lastBatch = batch;
      const message = `batch ${batch}: ${counted(input, 'row')} in, ${output} out, ${ms.toFixed(1)} ms`;
      log.write('debug', message, { event: 'batch', batch, ms, input, output, rejected, late });
    }
    for (const source of status?.sources ?? []) {
      const { name } = source;
      if (!source.catchUp && !source.lag?.amount && behind.delete(name)) {
        log.write('notice', `"${name}" has caught up`, { event: 'caught_up', source: name });
      } else if (source.catchUp && source.status === 'running' && !status?.failure && !ended) {
        behind.add(name);
        logProgress(log, source);
      }
    }
  };
  const again = async (): Promise<void> => {
    await look();
    if (!ended) cancel = clock.after(LOOK_MS, again);
  };
  let cancel = clock.after(LOOK_MS, again);
  return async () => {
    ended = true;
    cancel();
    if (behind.size > 0 || log.shows('debug')) await look();
  };
}

/** A line for each HTTP request, without its query, headers or body. Gives what ends that. */
export function followRequests(log: Log): () => void {
  if (!log.shows('debug')) return () => undefined;
  const onRequest = (message: unknown): void => {
    const { request, response } = message as { request: IncomingMessage; response: ServerResponse };
    const started = performance.now();
    const { method } = request;
    const path = request.url?.replace(/\?[^]*/, '').slice(0, 200);
    response.once('close', () => {
      const [status, ms] = [response.statusCode, performance.now() - started];
      const fields = { event: 'request', method, path, status, ms };
      log.write('debug', `${method} ${path}: ${status}, ${ms.toFixed(1)} ms`, fields);
    });
  };
  subscribe('http.server.request.start', onRequest);
  return () => void unsubscribe('http.server.request.start', onRequest);
}
