/** What to do about a file that is not as its offset left it. */
import type { RejectedRecord } from '../../runtime/connector.js';
import { linesAt, readBytes } from '../formats/bytes.js';
import { endsLine, firstLineEnd, isPacked } from './lines.js';
import type { ListedFile } from './listing.js';
import { continues, offsetAt, type FileOffset } from './offset.js';

export interface Step {
  readonly file: ListedFile;
  /** The bytes from here up to `offset.bytes` are to be decoded. */
  readonly start: number;
  readonly offset: FileOffset;
  /** Says what is passed over, so that nothing is lost in silence. */
  readonly rejected?: RejectedRecord;
}

/** Passes over the line that `step` starts in. */
export async function skipLine(step: Step, reason: string): Promise<Step> {
  const { file, start, offset } = step;
  const next = (await firstLineEnd(file.path, start, offset.bytes)) ?? offset.bytes;
  const bytes = await readBytes(file.path, start, Math.min(next, start + 8192));
  const raw = bytes.toString().replace(/[\0\r\n]/g, '');
  if (raw === '') return { ...step, start: next };
  const [line] = await linesAt(file.path, [start]);
  return { ...step, start: next, rejected: { position: `${file.name}:${line}`, raw, reason } };
}

/** The step that takes a file from `previous` to the byte `end`. */
export async function stepTo(
  file: ListedFile,
  previous: FileOffset | undefined,
  end: number,
): Promise<Step> {
  if (!previous?.bytes) return { file, start: 0, offset: await offsetAt(file, end) };
  if (!(await continues(file, previous))) {
    // Reading it again would double the rows that both versions have.
    const reason =
      'the file was rewritten after it was read, and is not read again; ' +
      'put new rows at its end or in a new file, or set follow = true for a rotated log';
    const rejected = { position: `${file.name}:1`, raw: '', reason };
    return { file, start: end, offset: await offsetAt(file, end, end), rejected };
  }

  const start = previous.bytes;
  const offset = await offsetAt(file, Math.max(start, end), previous.skipped);
  const step = { file, start, offset };
  if (end <= start || (await isPacked(file.path)) || (await endsLine(file.path, start)))
    return step;
  return skipLine(step, 'this is the rest of a line that was read before it was complete');
}
