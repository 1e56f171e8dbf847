/** Runs a script file for `run` and `serve --init`, and prints what it gives. */
import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import type { EngineApi, EngineOptions } from '../src/runtime/api.js';
import { MillraceError, messageOf } from '../src/sql/errors.js';
import type { Log } from './log.js';
import type { Source } from './output/error.js';
import { hasRows, printChanges, printRows } from './output/printer.js';
import type { Format, Output } from './output/printer.js';
import { stderr } from './output/terminal.js';
import { printableLines } from './output/text.js';

export interface Script extends Source {
  /** Where its relative paths start. */
  readonly folder: string;
}

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
  ERR_ENCODING_INVALID_ENCODED_DATA: 'it is not UTF-8',
};

export async function readScript(name: string): Promise<Script> {
  try {
    const bytes = await readFile(name);
    const encoding = bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-8';
    // The decoder drops a byte order mark.
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return { name, text, folder: dirname(resolve(name)) };
  } catch (error) {
    const reason = REASONS[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
    throw new MillraceError('invalid_input', `cannot read ${name}: ${reason}`, {
      hint: 'give the path of a SQL file in UTF-8',
    });
  }
}

/** Where an engine's console sinks and warnings go, with no control characters in either. */
export function engineOutput(
  sinks: Output,
  warnings: Output = stderr,
): Pick<EngineOptions, 'print' | 'onWarning'> {
  return {
    print: (text) => sinks.write(printableLines(text)),
    onWarning: (message) => warnings.write(`warning: ${printableLines(message)}\n`),
  };
}

export interface ScriptOptions {
  readonly format: Format;
  /** Takes the rows of each `SELECT`. */
  readonly selects: Output;
  /** Takes all other rows, and changes. */
  readonly others: Output;
  /** Takes notices. */
  readonly log: Log;
  readonly signal: AbortSignal;
  /** Told when a subscription breaks after its statement is over. */
  readonly onFailure: (error: unknown) => void;
}

export class ScriptRunner {
  readonly #options: ScriptOptions;
  readonly #subscriptions: Promise<void>[] = [];

  constructor(options: ScriptOptions) {
    this.#options = options;
  }

  /** Resolves after the last statement. A `SUBSCRIBE` goes on printing until the engine closes. */
  run(engine: EngineApi, script: Script): Promise<void> {
    return this.#options.log.withProgress(this.#print(engine, script), engine);
  }

  async #print(engine: EngineApi, { text }: Script): Promise<void> {
    const { format, selects, others, log, signal, onFailure } = this.#options;
    for await (const outcome of engine.script(text, undefined, { signal })) {
      if ('subscription' in outcome) {
        const { subscription } = outcome;
        const printing = printChanges(others, format, await subscription.columns, subscription);
        this.#subscriptions.push(printing.catch(onFailure));
        continue;
      }
      const { command, result } = outcome;
      for (const notice of result.notices) log.write('notice', notice, { event: 'notice' });
      if (!hasRows(command, result)) continue;
      if (command === 'SELECT') printRows(selects, format, command, result);
      else printRows(others, 'table', command, result);
    }
  }

  /** After the engine has closed, resolves when the last change is printed. */
  async drain(): Promise<void> {
    await Promise.all(this.#subscriptions);
  }
}
