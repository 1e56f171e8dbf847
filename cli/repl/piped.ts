/** The shell on a pipe or a file: no prompts and no timing, only rows and errors. */
import { createInterface } from 'node:readline';
import { renderError, type Source } from '../output/error.js';
import { hasRows, printChanges, printNotices, printRows, type Format } from '../output/printer.js';
import { progressBar, stderr, stdout } from '../output/terminal.js';
import type { Client } from './client.js';
import { StatementBuffer, type Statement } from './input.js';
import { HELP, isMeta, parseMeta } from './meta.js';
import { untilAborted } from '../stop.js';

/** It runs each statement as soon as its line has come, and goes on after an error. */
export class PipedShell {
  readonly #stop: AbortSignal;
  readonly #subscriptions: Promise<void>[] = [];
  #format: Format;
  #endsWithSubscribe = false;
  #failed = false;

  constructor(format: Format, stop: AbortSignal) {
    this.#format = format;
    this.#stop = stop;
  }

  get failed(): boolean {
    return this.#failed;
  }

  fail(error: unknown, source?: Source): void {
    if (this.#stop.aborted) return;
    this.#failed = true;
    stderr.write(renderError(error, source && { ...source, name: 'stdin' }));
  }

  /** With `owned`, the engine ends with the shell, so what was sent is flushed to its sinks. */
  async run(client: Client, owned: boolean): Promise<void> {
    await this.#readInput(client);
    if (this.#endsWithSubscribe) {
      await Promise.race([this.drain(), untilAborted(this.#stop)]);
    } else if (!this.#stop.aborted && (owned || this.#subscriptions.length > 0)) {
      const flushed = progressBar.during(client.query('FLUSH', this.#stop), client, 'FLUSH');
      await flushed.catch((error: unknown) => this.fail(error));
    }
  }

  /** Resolves when every subscription has ended and its last change is printed. */
  async drain(): Promise<void> {
    await Promise.all(this.#subscriptions);
  }

  async #readInput(client: Client): Promise<void> {
    if (this.#stop.aborted) return;
    const buffer = new StatementBuffer();
    const input = process.stdin;
    let first = true;
    for await (const read of createInterface({ input, crlfDelay: Infinity, signal: this.#stop })) {
      const line = first ? read.replace(/^\ufeff/, '') : read;
      first = false;
      const sql = isMeta(line) && buffer.isEmpty ? this.#meta(line) : line;
      if (sql === undefined) return;
      for (const statement of buffer.push(sql)) await this.#execute(client, statement);
    }
    for (const statement of buffer.end()) await this.#execute(client, statement);
  }

  /** Gives the SQL that stands in for the line, or undefined to quit. */
  #meta(line: string): string | undefined {
    try {
      const command = parseMeta(line);
      if (command.kind === 'quit') return undefined;
      if (command.kind === 'sql') return `${command.sql};`;
      if (command.kind === 'format') this.#format = command.format;
      else stdout.write(HELP);
    } catch (error) {
      this.fail(error);
    }
    return '';
  }

  async #execute(client: Client, { sql, command, source }: Statement): Promise<void> {
    if (this.#stop.aborted) return;
    this.#endsWithSubscribe = false;
    try {
      if (command === 'SUBSCRIBE') {
        const { columns, events } = await progressBar.during(
          client.subscribe(sql, this.#stop),
          client,
          command,
        );
        const printing = printChanges(stdout, this.#format, columns, events);
        this.#subscriptions.push(printing.catch((error: unknown) => this.fail(error)));
        this.#endsWithSubscribe = true;
        return;
      }
      const result = await progressBar.during(client.query(sql, this.#stop), client, command);
      printNotices(stderr, result);
      if (hasRows(command, result)) printRows(stdout, this.#format, command, result);
    } catch (error) {
      this.fail(error, source);
    }
  }
}
