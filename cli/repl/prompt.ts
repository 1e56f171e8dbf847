/** Line editing, on Node's readline. */
import { createInterface, type Interface } from 'node:readline';
import { Writable } from 'node:stream';
import { printable } from '../../src/runtime/base/text.js';
import { HISTORY_SIZE, type History } from './history.js';

export interface PromptOptions {
  readonly history: History;
  /** Gives the completions of the text before the cursor, and the word that they replace. */
  readonly complete: (before: string, after: string) => Promise<[string[], string]>;
  /** Called for Ctrl-C while no line is being read. */
  readonly onInterrupt: () => void;
}

/** A line; or Ctrl-C; or the end of input. */
export type Entry = { readonly line: string } | 'interrupt' | 'end';

/** Readline's way to the terminal, which is shut while a statement has the screen. */
class Echo extends Writable {
  open = false;

  get columns(): number {
    return process.stdout.columns;
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    if (this.open) process.stdout.write(chunk);
    done();
  }
}

/** What is typed or pasted ahead is kept, and shown when its turn comes. */
export class Prompt {
  readonly #echo = new Echo();
  readonly #readline: Interface;
  readonly #history: History;
  /** The list that readline's arrow keys walk. */
  #recall: string[] = [];
  readonly #typedAhead: string[] = [];
  #reader: ((entry: Entry) => void) | undefined;
  #ended = false;

  constructor({ history, complete, onInterrupt }: PromptOptions) {
    this.#history = history;
    this.#readline = createInterface({
      input: process.stdin,
      output: this.#echo,
      terminal: true,
      history: this.#recall,
      historySize: HISTORY_SIZE,
      completer: (before: string, done: (error: null, result: [string[], string]) => void) => {
        const after = this.#readline.line.slice(before.length);
        void complete(before, after).then((result) => done(null, result));
      },
    });
    process.stdout.on('resize', () => this.#echo.emit('resize'));
    this.#readline
      .on('history', (recall: string[]) => (this.#recall = recall))
      .on('line', (line) => (this.#reader ? this.#hand({ line }) : this.#typedAhead.push(line)))
      .on('SIGINT', () => {
        this.#typedAhead.length = 0;
        this.#discardLine();
        if (this.#reader) this.#hand('interrupt');
        else onInterrupt();
      })
      .on('SIGCONT', () => this.#readline.prompt(true))
      .on('close', () => {
        this.#ended = true;
        this.#echo.write('\n');
        this.#hand('end');
      });
  }

  async read(prompt: string): Promise<Entry> {
    const line = this.#typedAhead.shift();
    if (line !== undefined) {
      process.stdout.write(`${prompt}${printable(line.replaceAll('\t', '    '))}\n`);
      return { line };
    }
    if (this.#ended) return 'end';
    // Readline recalls single lines, and whole statements are of more use.
    this.#recall.splice(0, Infinity, ...this.#history.entries);
    this.#readline.setPrompt(prompt);
    this.#show();
    return new Promise((resolve) => (this.#reader = resolve));
  }

  /** Writes whole lines above the one that is being typed. */
  print(text: string): void {
    if (!this.#reader) return void process.stdout.write(text);
    const { rows } = this.#readline.getCursorPos();
    process.stdout.write(`\r${rows > 0 ? `\x1b[${rows}A` : ''}\x1b[J${text}`);
    this.#show();
  }

  close(): void {
    this.#typedAhead.length = 0;
    if (!this.#ended) this.#readline.close();
  }

  /** Draws the prompt and the unfinished line, starting on the cursor's row. */
  #show(): void {
    // Readline first climbs to where it believes the prompt is, so it gets that many rows to climb.
    this.#echo.open = false;
    this.#readline.prompt(true);
    process.stdout.write('\n'.repeat(this.#readline.getCursorPos().rows));
    this.#echo.open = true;
    this.#readline.prompt(true);
  }

  #discardLine(): void {
    this.#readline.write(null, { ctrl: true, name: 'e' });
    this.#echo.write('^C\n');
    this.#echo.open = false;
    this.#readline.write(null, { ctrl: true, name: 'u' });
  }

  #hand(entry: Entry): void {
    const reader = this.#reader;
    this.#reader = undefined;
    this.#echo.open = false;
    reader?.(entry);
  }
}
