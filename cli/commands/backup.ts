/** `backup`, `restore` and `salvage`. None of them runs the job, so none delivers to a sink. */
import { printable } from '../../src/runtime/base/text.js';
import { backUpFolder } from '../../src/runtime/store/backup/requests.js';
import * as recovery from '../../src/runtime/store/backup/restore.js';
import { backupText } from '../activity.js';
import { DONE, type Status } from '../status.js';

export interface FolderOptions {
  readonly data: string;
}

function report(...lines: string[]): Status {
  for (const line of lines) process.stdout.write(`${printable(line)}\n`);
  return DONE;
}

/** A signal fails it, as it does `restore`: a script must not take a cancelled backup for one. */
export async function backup(
  destination: string,
  { data }: FolderOptions,
  stop: AbortSignal,
): Promise<Status> {
  return report(backupText(await backUpFolder(data, destination, stop)));
}

export async function restore(
  source: string,
  { data }: FolderOptions,
  stop: AbortSignal,
): Promise<Status> {
  const { batch, time } = await recovery.restore(source, data, stop);
  return report(`restored batch ${batch}, taken at ${new Date(time).toISOString()}, to ${data}`);
}

export async function salvage({ data }: FolderOptions): Promise<Status> {
  const done = await recovery.salvage(data);
  return done.length > 0 ? report(...done) : report(`the log of ${data} has lost nothing`);
}
