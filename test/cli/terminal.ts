/** The command on a real pseudo-terminal, from util-linux's `script`, read through an emulator. */
import { EventEmitter, once } from 'node:events';
import { join } from 'node:path';
import xterm from '@xterm/headless';
import { onTestFinished } from 'vitest';
import { MAIN, Running } from './process.js';

export class Terminal {
  readonly running: Running;
  readonly #emulator = new xterm.Terminal({ cols: 80, rows: 24, allowProposedApi: true });
  readonly #painted = new EventEmitter();

  /** `args` are words for `sh`. */
  constructor(cwd: string, args: string) {
    const command = `stty cols 80 rows 24; exec "$NODE" "$MAIN" ${args}`;
    const env = { NODE: process.execPath, MAIN, SHELL: '/bin/sh', TERM: 'xterm' };
    this.running = new Running('script', ['-qfec', command, '/dev/null'], {
      cwd,
      env: { ...env, MILLRACE_HISTORY: join(cwd, 'history') },
    });
    this.running.child.stdout.on('data', (text: string) =>
      this.#emulator.write(text, () => this.#painted.emit('painted')),
    );
    onTestFinished(({ task }) => {
      if (task.result?.state === 'fail') console.log(this.text);
    });
  }

  /** All that is on the screen, and all that has scrolled off it. */
  get text(): string {
    const { active } = this.#emulator.buffer;
    const lines = Array.from({ length: active.length }, (_, y) => active.getLine(y));
    return lines
      .map((line) => line?.translateToString().trimEnd())
      .join('\n')
      .trimEnd();
  }

  /** Types the keys, and waits until the text matches. */
  async type(keys: string, pattern: RegExp): Promise<void> {
    this.running.child.stdin.write(keys);
    while (!pattern.test(this.text)) await once(this.#painted, 'painted');
  }
}
