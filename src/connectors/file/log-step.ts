/** How far a followed log can be read: to its last whole record. */
import { linesAt, readBytes } from '../formats/bytes.js';
import type { GivenQuoting } from '../formats/csv-quoting.js';
import { beforeOpenObject } from '../formats/json.js';
import { BATCH_BYTES } from './folder.js';
import { afterHole, beforeOpenField, firstLineEnd, lastLineEnd } from './lines.js';
import type { ListedFile } from './listing.js';
import { leadOf, offsetAt, type FileOffset } from './offset.js';
import { skipLine, type Step } from './step.js';

export interface Log {
  readonly file: ListedFile;
  readonly previous: FileOffset | undefined;
  /** Present if a field may hold line breaks. */
  readonly quoting: GivenQuoting | undefined;
  /** Whether it is JSON, in which an object may span lines. */
  readonly json: boolean;
  /** Whether it was rotated and its writer has moved on, so that its last line needs no ending. */
  readonly finished: boolean;
}

async function recordsEnd(
  { file, quoting, json, finished }: Log,
  start: number,
  limit: number,
): Promise<number> {
  const most = Math.min(limit, start + BATCH_BYTES);
  const end =
    (await lastLineEnd(file.path, start, most)) ?? (await firstLineEnd(file.path, most, limit));
  if (end === undefined) return start;
  if (finished && most === file.size) return end;
  if (json) return beforeOpenObject(file.path, start, end);
  return quoting ? beforeOpenField(file.path, start, end, quoting) : end;
}

/** The step over the last line of a finished log, which has no ending. */
async function lastStep({ file, previous }: Log, step: Step): Promise<Step> {
  if (!previous?.cut) return step;
  const raw = (
    await readBytes(file.path, step.start, Math.min(file.size, step.start + 8192))
  ).toString();
  const [line] = await linesAt(file.path, [step.start]);
  const reason = 'this is the start of a line that a rotation cut in two';
  return { ...step, start: file.size, rejected: { position: `${file.name}:${line}`, raw, reason } };
}

/** The step to the last record that ends by `limit`, if any does. */
export async function stepWithin(log: Log, limit: number): Promise<Step | undefined> {
  const { file, previous, finished } = log;
  const start = previous?.bytes || (await afterHole(file.path, limit));
  const { torn, ...kept }: Partial<FileOffset> = previous ?? {};
  const skipped = previous?.bytes ? previous.skipped : start;
  const to = async (end: number): Promise<Step> => ({
    file,
    start,
    offset: {
      ...kept,
      ...(await offsetAt(file, end, skipped)),
      lead: kept.lead ?? (await leadOf(file)),
    },
  });
  const end = await recordsEnd(log, start, limit);
  if (end === start) {
    if (!finished || torn || limit < file.size || start === limit) return undefined;
    const step = await to(limit);
    return lastStep(log, { ...step, offset: { ...step.offset, torn: true } });
  }
  if (!torn) return to(end);
  const rest = await skipLine(
    await to(end),
    'this is the rest of a line that a rotation cut in two',
  );
  return previous?.bytes ? rest : { ...rest, offset: { ...rest.offset, skipped: rest.start } };
}
