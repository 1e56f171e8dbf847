/** The shell at a terminal. */
import type { Result } from '../../src/runtime/api.js';
import { renderError } from '../output/error.js';
import { hasRows, isPlainText, printChanges, printNotices, printRows } from '../output/printer.js';
import type { Format, Output } from '../output/printer.js';
import { Screen } from '../output/screen.js';
import { progressBar } from '../output/terminal.js';
import { counted } from '../output/text.js';
import type { Client } from './client.js';
import { complete } from './completion.js';
import { History } from './history.js';
import { StatementBuffer, type Statement } from './input.js';
import { showLive } from './live.js';
import { HELP, isMeta, parseMeta } from './meta.js';
import { Prompt } from './prompt.js';

/** A longer table would only scroll away. The other formats print every row. */
const MOST_ROWS = 1000;

export class InteractiveShell {
  readonly #screen = new Screen(process.stdout);
  readonly #buffer = new StatementBuffer();
  readonly #history = new History();
  #prompt: Prompt | undefined;
  #running: AbortController | undefined;
  #format: Format;

  /** For text that may come at any moment: it goes above the prompt or the live table. */
  readonly aside: Output = progressBar.beside({
    write: (text) => {
      if (this.#screen.active) this.#screen.print(text);
      else if (this.#prompt) this.#prompt.print(text);
      else process.stdout.write(text);
    },
  });

  constructor(format: Format) {
    this.#format = format;
  }

  async run(client: Client, stop: AbortSignal): Promise<void> {
    const buffer = this.#buffer;
    const prompt = new Prompt({
      history: this.#history,
      complete: (before, after) => complete(client, buffer.pending + before, after),
      onInterrupt: () => this.#running?.abort(),
    });
    this.#prompt = prompt;
    stop.addEventListener('abort', () => {
      this.#running?.abort();
      prompt.close();
    });
    try {
      while (!stop.aborted) {
        if (buffer.isEmpty) buffer.reset();
        const entry = await prompt.read(buffer.isEmpty ? 'millrace> ' : '     ...> ');
        if (entry === 'end') return;
        if (entry === 'interrupt') {
          buffer.reset();
        } else if (buffer.isEmpty && isMeta(entry.line)) {
          if ((await this.#meta(client, entry.line)) === 'quit') return;
        } else {
          const statements = buffer.push(entry.line);
          for (const { oneLine } of statements) this.#history.add(oneLine);
          await this.#runAll(client, statements);
        }
      }
    } finally {
      prompt.close();
    }
  }

  async #meta(client: Client, line: string): Promise<'quit' | undefined> {
    try {
      const command = parseMeta(line);
      if (command.kind === 'quit') return 'quit';
      this.#history.add(line.trim());
      if (command.kind === 'help') process.stdout.write(HELP);
      if (command.kind === 'format') this.#format = command.format;
      if (command.kind === 'sql') {
        await this.#runAll(client, new StatementBuffer().push(`${command.sql};`));
      }
    } catch (error) {
      process.stderr.write(renderError(error));
    }
    return undefined;
  }

  /** An error or Ctrl-C also drops the statements after it on the same line. */
  async #runAll(client: Client, statements: readonly Statement[]): Promise<void> {
    this.#running = new AbortController();
    const { signal } = this.#running;
    for (const statement of statements) {
      try {
        if (statement.command === 'SUBSCRIBE') await this.#follow(client, statement, signal);
        else await this.#query(client, statement, signal);
      } catch (error) {
        process.stderr.write(signal.aborted ? 'cancelled\n' : renderError(error, statement.source));
        break;
      }
      if (signal.aborted) break;
    }
    this.#running = undefined;
  }

  async #follow(client: Client, { sql }: Statement, signal: AbortSignal): Promise<void> {
    const feed = await progressBar.during(client.subscribe(sql, signal), client, 'SUBSCRIBE');
    if (this.#format === 'table') await showLive(this.#screen, feed);
    else await printChanges(process.stdout, this.#format, feed.columns, feed.events);
  }

  async #query(client: Client, { sql, command }: Statement, signal: AbortSignal): Promise<void> {
    const started = performance.now();
    const result = await progressBar.during(client.query(sql, signal), client, command);
    const elapsed = performance.now() - started;
    printNotices(process.stderr, result);
    const summary = hasRows(command, result)
      ? this.#printRows(command, result)
      : acknowledgement(command, result);
    const time = elapsed < 1000 ? `${elapsed.toFixed(1)} ms` : `${(elapsed / 1000).toFixed(2)} s`;
    process.stdout.write(`${summary} (${time})\n`);
  }

  /** Gives the words that go under the rows. */
  #printRows(command: string, result: Result): string {
    const rows = this.#format === 'table' ? result.rows.slice(0, MOST_ROWS) : result.rows;
    printRows(process.stdout, this.#format, command, { ...result, rows });
    const total = counted(result.rows.length, 'row');
    if (rows.length < result.rows.length) {
      return `first ${MOST_ROWS} of ${total}; \\format csv prints all`;
    }
    return isPlainText(command, result) ? 'ok' : total;
  }
}

function acknowledgement(command: string, { rows }: Result): string {
  const count = rows[0]?.count;
  return count === undefined ? 'ok' : `${command} ${counted(Number(count), 'row')}`;
}
