/** An error as the user sees it: the place, the message, their line with a caret, and the hint. */
import { printable } from '../../src/runtime/base/text.js';
import { MillraceError } from '../../src/sql/errors.js';
import { maskSecrets } from '../../src/sql/secrets.js';
import { clip, printableLines, widthOf } from './text.js';

/** The text that an error's line and column count in. */
export interface Source {
  /** A file's name. Typed text has none. */
  readonly name?: string;
  readonly text: string;
  /** The number of the text's first line, where it is part of a longer input. */
  readonly firstLine?: number;
}

/** How much of a long line is shown on each side of the caret. */
const CONTEXT = 100;

export function renderError(error: unknown, source?: Source): string {
  if (!(error instanceof MillraceError)) {
    const detail = error instanceof Error ? (error.stack ?? error.message) : String(error);
    return `error: ${printableLines(detail)}\n`;
  }
  const lines = [`error: ${printableLines(error.message)}`];
  const text = source && maskSecrets(source.text, true).split('\n')[(error.line ?? 0) - 1];
  if (text !== undefined) {
    const line = (error.line ?? 1) + (source?.firstLine ?? 1) - 1;
    const column = error.column ?? 1;
    if (source?.name) lines[0] = `${printable(source.name)}:${line}:${column}: ${lines[0]}`;
    lines.push(...excerpt(text, line, column));
  }
  if (error.hint) lines.push(`hint: ${printableLines(error.hint)}`);
  return `${lines.join('\n')}\n`;
}

function excerpt(text: string, line: number, column: number): string[] {
  const chars = [...text.replace(/\r$/, '')];
  const shown = (from: number, to?: number): string =>
    printable(chars.slice(from, to).join('').replaceAll('\t', '    '));
  const start = Math.max(0, column - 1 - CONTEXT);
  const before = (start > 0 ? '…' : '') + shown(start, column - 1);
  return [
    ` ${line} | ${before}${clip(shown(column - 1), CONTEXT)}`,
    ` ${' '.repeat(String(line).length)} | ${' '.repeat(widthOf(before))}^`,
  ];
}
