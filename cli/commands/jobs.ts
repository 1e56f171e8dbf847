/** `status` and `stop`, for jobs on Flink. */
import { Cluster } from '../../src/flink/control.js';
import { printable } from '../../src/runtime/base/text.js';
import { Log } from '../log.js';
import { printRows, type Format } from '../output/printer.js';
import { DONE, type Status } from '../status.js';

export interface GatewayOptions {
  readonly flink: URL;
}

export interface StatusOptions extends GatewayOptions {
  readonly format: Format;
}

export interface StopOptions extends GatewayOptions {
  readonly savepointDir?: string;
}

const COLUMNS = ['id', 'name', 'status', 'started'].map((name) => ({ name, type: 'VARCHAR' }));

/** A signal is no failure, but the user must learn in what state it has `left` the job. */
export async function unlessStopped(
  stop: AbortSignal,
  left: () => string,
  work: () => Promise<void>,
): Promise<Status> {
  await work().catch((error: unknown) => {
    if (!stop.aborted || (error as Error).name !== 'AbortError') throw error;
    new Log().warning(`interrupted: ${left()}`);
  });
  return DONE;
}

export function status(
  id: string | undefined,
  { flink, format }: StatusOptions,
  stop: AbortSignal,
): Promise<Status> {
  const cluster = new Cluster(flink, stop);
  const work = async (): Promise<void> => {
    const jobs = id === undefined ? await cluster.jobs() : [await cluster.job(id)];
    const rows = jobs.map((job) => ({ ...job }));
    printRows(process.stdout, format, 'SELECT', { columns: COLUMNS, rows, notices: [] });
  };
  return unlessStopped(stop, () => 'Flink had not answered', work);
}

export function stopJob(id: string, options: StopOptions, stop: AbortSignal): Promise<Status> {
  const work = async (): Promise<void> => {
    const savepoint = await new Cluster(options.flink, stop).stop(id, options.savepointDir);
    process.stdout.write(`${printable(savepoint)}\n`);
  };
  return unlessStopped(stop, () => `job ${id} was not stopped`, work);
}
