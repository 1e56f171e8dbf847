/** Text that is safe to send to a terminal, its width there, and amounts in words. */
import stringWidth from 'string-width';
import { printable } from '../../src/runtime/base/text.js';
import type { Lag } from '../../src/runtime/status.js';

const PLAIN = /^[ -~]*$/;
const graphemes = new Intl.Segmenter();

/** Like `printable`, but line ends and tabs stay. */
export function printableLines(text: string): string {
  return text.replaceAll('\r\n', '\n').replace(/[^\n\t]+/g, printable);
}

/** In terminal columns: a Chinese character takes two. */
export function widthOf(text: string): number {
  return PLAIN.test(text) ? text.length : stringWidth(text);
}

/** The text, cut to `width` columns with an ellipsis if it is wider. */
export function clip(text: string, width: number): string {
  let kept = '';
  let used = 0;
  // No character of any use is this long, and the segmenter is slow on long text.
  const head = text.slice(0, width * 16);
  if (head === text && widthOf(text) <= width) return text;
  for (const { segment } of graphemes.segment(head)) {
    used += widthOf(segment);
    if (used >= width) break;
    kept += segment;
  }
  return `${kept}…`;
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

export function sizeText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return power === 0
    ? counted(bytes, 'byte')
    : `${(bytes / 1000 ** power).toFixed(1)} ${' kMGT'[power]}B`;
}

export function durationText(ms: number): string {
  const seconds = Math.max(1, Math.round(ms / 1000));
  if (seconds < 120) return counted(seconds, 'second');
  return seconds < 7200
    ? counted(Math.round(seconds / 60), 'minute')
    : counted(Math.round(seconds / 3600), 'hour');
}

export function lagText({ amount, unit }: Lag): string {
  return unit === 'bytes' ? sizeText(amount) : counted(amount, 'record');
}
