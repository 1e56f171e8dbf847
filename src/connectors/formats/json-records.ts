/** Finds the records of a JSON file. Whether each is valid JSON is left to DuckDB. */
import { CR, LF } from './bytes.js';
import { isBlank, type Frame, type Framer } from './records.js';

const [QUOTE, BACKSLASH, COMMA, COLON, SPACE, TAB] = Buffer.from('"\\,: \t');
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('[]{}');
/** Lines that each open an object would otherwise be followed to the end from every one of them. */
const MAX_DEPTH = 100;
const NOT_JSON = 'the record is not valid JSON';

/** One value a line. A broken line costs only itself. */
export const lineFramer: Framer = {
  frame(bytes, start, last) {
    const end = bytes.indexOf(LF, start);
    if (end < 0 && !last) return undefined;
    const frame =
      end < 0 ? { start, end: bytes.length, next: bytes.length } : { start, end, next: end + 1 };
    if (isBlank(bytes, frame)) return { ...frame, filler: true };
    return bytes[frame.end - 1] === CR ? { ...frame, end: frame.end - 1 } : frame;
  },
};

function isSpace(byte: number | undefined): boolean {
  return byte === SPACE || byte === LF || byte === CR || byte === TAB;
}

function separates(byte: number | undefined): boolean {
  return byte === COMMA || isSpace(byte);
}

/** Whether an object may start after the byte `previous`, inside the bracket `open`. */
function expectsValue(open: number | undefined, previous: number | undefined): boolean {
  return open === OPEN_OBJECT ? previous === COLON : previous === COMMA || previous === OPEN_ARRAY;
}

/** Where the line starts, if only spaces and tabs come before `at` on it. */
function lineStart(bytes: Buffer, at: number): number | undefined {
  while (bytes[at - 1] === SPACE || bytes[at - 1] === TAB) at--;
  return at === 0 || bytes[at - 1] === LF ? at : undefined;
}

/**
 * The value at `start`, found by matching brackets. With `recovers`, a value that turns out to be cut
 * short ends before its first line that starts with a brace no further in than its own first line.
 * That is the next record.
 */
function frameValue(
  bytes: Buffer,
  start: number,
  last: boolean,
  recovers: boolean,
): Frame | undefined {
  const open: number[] = [];
  const indent = start - (lineStart(bytes, start) ?? start);
  let inString = false;
  let [previous, restart] = [0, 0];
  let flaw: string | undefined;
  const until = (end: number): Frame => ({ start, end, next: end, flaw });
  const cutShort = (): Frame => ({
    ...until(restart),
    end: restart - (bytes[restart - 2] === CR ? 2 : 1),
    flaw: NOT_JSON,
  });
  for (let at = start; at < bytes.length; at++) {
    const byte = bytes[at] as number;
    if (inString) {
      if (byte === BACKSLASH && bytes[at + 1] !== LF) at++;
      else if (byte === LF) flaw = `${NOT_JSON}: a string is not closed`;
      inString = byte !== QUOTE && byte !== LF;
    } else if (byte === QUOTE) inString = true;
    else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) {
      const line = recovers && byte === OPEN_OBJECT && at > start && lineStart(bytes, at);
      if (line && at - line <= indent) {
        restart ||= line;
        if (!expectsValue(open.at(-1), previous) || open.length > MAX_DEPTH) return cutShort();
      }
      open.push(byte);
    } else if (byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) {
      if (open.length === 0 && at > start) return until(at);
      open.pop();
      if (open.length === 0) return until(at + 1);
    } else if (open.length === 0 && (byte === COMMA || byte === LF)) return until(at);
    if (inString) previous = QUOTE as number;
    else if (!isSpace(byte)) previous = byte;
  }
  if (!last) return undefined;
  return restart > 0 ? cutShort() : until(bytes.length);
}

function flatten(record: Buffer): void {
  for (let at = record.indexOf(LF); at >= 0; at = record.indexOf(LF, at)) record[at] = 0x20;
}

/** The value of a record, or undefined if it is not valid JSON. */
export function parsed(bytes: Buffer, { start, end }: Frame): unknown {
  try {
    return JSON.parse(bytes.toString('utf8', start, end));
  } catch {
    return undefined;
  }
}

/** One value a line, unless several lines together are a valid object. */
export const spanningFramer: Framer = {
  frame(bytes, start, last) {
    const line = lineFramer.frame(bytes, start, last);
    if (!line || line.filler) return line;
    // No value has these two side by side, so most lines need no closer look.
    if (bytes[line.end - 1] === CLOSE_OBJECT && bytes[line.next] === OPEN_OBJECT) return line;
    let first = start;
    while (isSpace(bytes[first])) first++;
    if (bytes[first] !== OPEN_OBJECT) return line;
    const value = frameValue(bytes, first, last, true);
    if (!value) return undefined;
    return value.end > line.end && !value.flaw && parsed(bytes, value) ? value : line;
  },
  flatten,
};

/** The elements of an array, or values one after another, on any number of lines each. */
export function valueFramer(): Framer {
  const framer: Framer = {
    frame(bytes, start, last) {
      let at = start;
      while (separates(bytes[at])) at++;
      // Indentation stays with its value, so a read that starts between the two frames it alike.
      let next = at < bytes.length ? (lineStart(bytes, at) ?? at) : at;
      if (next <= start) {
        if (bytes[at] !== (framer.inArray ? CLOSE_ARRAY : OPEN_ARRAY)) {
          return frameValue(bytes, at, last, !framer.inArray);
        }
        framer.inArray = !framer.inArray;
        next = at + 1;
      }
      return { start, end: start, next, filler: true };
    },
    flatten,
    unfinished: () =>
      framer.inArray ? 'the JSON array is not closed; its end may be lost' : undefined,
  };
  return framer;
}
