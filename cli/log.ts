/** What `run` and `serve` say on stderr: plain lines for a person, or JSON lines for a collector. */
import { printable } from '../src/runtime/base/text.js';
import { messageOf, MillraceError } from '../src/sql/errors.js';
import { token } from './environment.js';
import { renderError, type Source } from './output/error.js';
import type { Output } from './output/printer.js';
import type { Watched } from './output/progress.js';
import { progressBar, stderr } from './output/terminal.js';
import { printableLines } from './output/text.js';

export const LOG_FORMATS = ['text', 'json'] as const;
/** Each includes those before it. */
export const LOG_LEVELS = ['error', 'warning', 'notice', 'info', 'debug'] as const;
export type Level = (typeof LOG_LEVELS)[number];

export interface LogOptions {
  readonly logFormat?: (typeof LOG_FORMATS)[number];
  readonly logLevel?: Level;
}

/** `event` is the fixed name to filter by. A text line has only the message, so that says it all. */
export type Fields = { readonly event: string } & Readonly<Record<string, unknown>>;

/** A shorter token would be found in ordinary words and numbers. */
const SHORTEST_HIDDEN = 6;

export class Log {
  readonly #json: boolean;
  readonly #level: Level;
  readonly #stream: Output;
  /** For the rows and console sinks that go to stderr, so that they do not break JSON lines. */
  readonly output: Output;

  constructor({ logFormat, logLevel }: LogOptions = {}, stream: Output = stderr) {
    this.#json = logFormat === 'json';
    // A person at a terminal sees the process start and stop; a collector must be told.
    this.#level = logLevel ?? (this.#json ? 'info' : 'notice');
    this.#stream = stream;
    const write = (text: string): void =>
      this.#record('notice', text.trimEnd(), { event: 'output' });
    this.output = this.#json ? { write } : stream;
  }

  shows(level: Level): boolean {
    return LOG_LEVELS.indexOf(level) <= LOG_LEVELS.indexOf(this.#level);
  }

  write(level: Level, message: string, fields: Fields): void {
    if (!this.shows(level)) return;
    if (this.#json) this.#record(level, message, fields);
    else this.#stream.write(`${level}: ${printableLines(hideToken(message))}\n`);
  }

  /** Shows a progress bar during the work, unless the log is for a collector or is to be quiet. */
  withProgress<T>(work: Promise<T>, engine: Watched): Promise<T> {
    return this.#json || !this.shows('notice') ? work : progressBar.during(work, engine);
  }

  warning(message: string): void {
    this.write('warning', message, { event: 'warning' });
  }

  failure(error: unknown, source?: Source): void {
    if (!this.#json) return void this.#stream.write(hideToken(renderError(error, source)));
    const details =
      error instanceof MillraceError
        ? { code: error.code, hint: error.hint, line: error.line, column: error.column }
        : { code: 'internal', stack: error instanceof Error ? error.stack : undefined };
    this.#record('error', messageOf(error), { event: 'failure', file: source?.name, ...details });
  }

  #record(level: Level, message: string, fields: Fields): void {
    const entry = { time: new Date().toISOString(), level, message, ...fields };
    const line = JSON.stringify(entry, (_, value: unknown) =>
      typeof value === 'string' ? hideToken(value) : value,
    );
    this.#stream.write(`${printable(line)}\n`);
  }
}

function hideToken(text: string): string {
  const secret = token() ?? '';
  return secret.length < SHORTEST_HIDDEN ? text : text.replaceAll(secret, '***');
}
