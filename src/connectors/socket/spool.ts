/** Gives lines to the format as a file, and names each bad one by its sender and its number. */
import { randomUUID } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import {
  REJECTED_SAMPLE,
  type Decoded,
  type Staging,
  type RejectedRecord,
} from '../../runtime/connector.js';
import { MillraceError } from '../../sql/errors.js';
import { decode } from '../formats/decode.js';
import type { Reader } from '../formats/format.js';
import type { Framer } from '../formats/records.js';
import type { Dialect } from './dialect.js';
import { eachLine, LF, rejection, type Lines } from './lines.js';

const NAME = 'the input';
/** Formats tell what a file is from its first bytes, which a line in mid-stream must not be. */
const BLANK_LINES = 256;

/** `rejected` is in the order of the lines. */
function placed(rejected: readonly RejectedRecord[], all: readonly Lines[]): RejectedRecord[] {
  let [index, start] = [0, BLANK_LINES + 2];
  return rejected.map((record) => {
    const line = Number(/\d+$/.exec(record.position)?.[0] ?? start);
    let lines = all[index] as Lines;
    while (line >= start + lines.count && index + 1 < all.length) {
      start += lines.count;
      lines = all[++index] as Lines;
    }
    const within = Math.max(0, Math.min(line - start, lines.count - 1));
    return { ...record, position: `${lines.peer}:${lines.first + within}` };
  });
}

function allRejected(all: readonly Lines[], { message, hint }: MillraceError): Decoded {
  const reason = hint ? `${message}; ${hint}` : message;
  const rejected: RejectedRecord[] = [];
  for (const lines of all) {
    for (const line of eachLine(lines)) {
      if (rejected.length === REJECTED_SAMPLE) break;
      rejected.push(rejection(line, reason));
    }
  }
  return { rows: 0, rejectedCount: all.reduce((sum, { count }) => sum + count, 0), rejected };
}

/** Shows `framer` nothing past the end of the line. */
function withinLine(framer: Framer): Framer {
  return {
    frame(bytes, start, last) {
      const end = bytes.indexOf(LF, start) + 1;
      return framer.frame(end > 0 ? bytes.subarray(0, end) : bytes, start, last || end > 0);
    },
  };
}

/** A quote left open would swallow the lines after it, which may be another client's. */
function lineByLine(reader: Reader): Reader {
  return async (extent, staging) => {
    const { framing, ...reading } = await reader(extent, staging);
    if (!framing) return reading;
    const framer = (): Framer => withinLine(framing.framer());
    return { ...reading, framing: { bodyStart: framing.bodyStart, layout: 'records', framer } };
  };
}

export async function decodeLines(
  all: readonly Lines[],
  { heading, reader: asFile, marks }: Dialect,
  staging: Staging,
  scratchDir: string,
): Promise<Decoded> {
  // DuckDB's quick path takes the ending of the first line to be that of all.
  const ending = all[0]?.bytes.at(-2) === 0x0d ? '\r\n' : '\n';
  const head = Buffer.from(heading + ending.repeat(BLANK_LINES + 1));
  const bytes = Buffer.concat([head, ...all.map((lines) => lines.bytes)]);
  const reader = marks.some((mark) => bytes.includes(mark, head.length))
    ? lineByLine(asFile)
    : asFile;
  const path = join(scratchDir, `socket-${randomUUID()}`);
  try {
    await writeFile(path, bytes);
    const input = { path, name: NAME, start: head.length, end: bytes.length, reader };
    const decoded = await decode([input], staging, scratchDir);
    return { ...decoded, rejected: placed(decoded.rejected, all) };
  } catch (error) {
    // Such as a header that names no column. One sender's mistake must not stop the others.
    if (error instanceof MillraceError && error.code === 'invalid_input')
      return allRejected(all, error);
    throw error;
  } finally {
    await rm(path, { force: true });
  }
}
