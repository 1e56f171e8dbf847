/** Logs what a running engine does: its life, its backups, what lags, batches and requests. */
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Backup, EngineApi, EngineOptions } from '../src/runtime/api.js';
import { systemClock, type Clock } from '../src/runtime/base/clock.js';
import type { SourceStatus, Status as EngineStatus } from '../src/runtime/status.js';
import type { Fields, Log } from './log.js';
import type { Output } from './output/printer.js';
import { progressBar } from './output/terminal.js';
import { counted, durationText, lagText, printableLines, sizeText } from './output/text.js';
import type { Status } from './status.js';

const LOOK_MS = 3000;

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
    lag && `${lagText(lag)} left`,
    remainingMs !== null && `about ${durationText(remainingMs)} to go`,
  ];
  log.write('notice', `"${name}" is catching up: ${parts.filter(Boolean).join(', ')}`, {
    ...{ event: 'progress', source: name, done, remainingMs, rowsRead },
    ...{ lag: lag?.amount, lagUnit: lag?.unit },
  });
}

interface Holdup {
  readonly begins: string;
  readonly ends: string;
  readonly fields: Fields;
}

/** What is slow or held right now, by a key that stays the same while that lasts. */
function holdupsOf({ views, sources, stalledMs }: EngineStatus): Map<string, Holdup> {
  const holdups = new Map<string, Holdup>();
  for (const { name, status, error } of views) {
    if (status !== 'behind' || error !== null) continue;
    holdups.set(`view ${name}`, {
      begins: `"${name}" is behind, and catches up in the background`,
      ends: `"${name}" is no longer behind`,
      fields: { event: 'behind', view: name },
    });
  }
  for (const { name, status, error } of sources) {
    if (status !== 'held') continue;
    holdups.set(`source ${name}`, {
      begins: `"${name}" is ${error ?? 'held'}`,
      ends: `"${name}" is no longer held`,
      fields: { event: 'held', source: name },
    });
  }
  if (stalledMs > 0)
    holdups.set('stall', {
      begins: `one batch or statement has kept all writes waiting for ${durationText(stalledMs)}`,
      ends: 'writes go on again',
      fields: { event: 'stall' },
    });
  return holdups;
}

function logHoldups(log: Log, before: Map<string, Holdup>, now: Map<string, Holdup>): void {
  for (const [key, { ends, fields }] of before)
    if (!now.has(key)) log.write('notice', ends, { ...fields, ended: true });
  for (const [key, { begins, fields }] of now)
    if (!before.has(key)) log.write('notice', begins, { ...fields, ended: false });
}

/** Looks at the engine every few seconds. Call the function that it gives before closing the engine. */
export function followEngine(
  log: Log,
  engine: Pick<EngineApi, 'status'>,
  clock: Clock = systemClock,
): () => Promise<void> {
  if (!log.shows('notice')) return async () => undefined;
  const behind = new Set<string>();
  let holdups = new Map<string, Holdup>();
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
    // The progress bar says the same while it is drawn.
    if (!status || progressBar.isDrawn) return;
    if (!ended) logHoldups(log, holdups, (holdups = holdupsOf(status)));
    for (const source of status.sources) {
      const { name } = source;
      if (!source.catchUp && !source.lag?.amount && behind.delete(name)) {
        log.write('notice', `"${name}" has caught up`, { event: 'caught_up', source: name });
      } else if (source.catchUp && source.status === 'running' && !status.failure && !ended) {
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
