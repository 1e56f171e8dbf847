/** One line on the terminal that says what a slow statement is waiting for. */
import { systemClock, type Clock } from '../../src/runtime/base/clock.js';
import { printable } from '../../src/runtime/base/text.js';
import type { SourceStatus, Status, ViewStatus } from '../../src/runtime/status.js';
import type { Output } from './printer.js';
import { clip, counted, durationText, lagText, widthOf } from './text.js';

const FIRST_LOOK_MS = 1000;
const LOOK_MS = 250;
const BAR_CELLS = 20;
const SHORTEST_NAME = 12;
const ERASE = '\r\x1b[K';

/** An engine, or a shell's client. The signal says that the answer is no longer wanted. */
export interface Watched {
  status(signal: AbortSignal): Promise<Pick<Status, 'views' | 'sources'>>;
}

interface Task {
  readonly verb: string;
  readonly name: string;
  /** From 0 to 1. Null until the engine can tell. */
  readonly done: number | null;
  readonly left: readonly (string | false | null)[];
}

function viewTask({ name, status, progress, backlog }: ViewStatus): Task {
  return status === 'building'
    ? { verb: 'building', name, done: progress, left: [] }
    : {
        ...{ verb: 'catching up', name, done: progress },
        left: [backlog > 0 && `${counted(backlog, 'change')} left`],
      };
}

function sourceTask({ name, lag, catchUp }: SourceStatus): Task {
  const remainingMs = catchUp?.remainingMs ?? null;
  const left = [
    lag && `${lagText(lag)} left`,
    remainingMs !== null && `about ${durationText(remainingMs)}`,
  ];
  return { verb: 'reading', name, done: catchUp?.done ?? null, left };
}

/** The work that a statement with this first keyword can wait for. A script can wait for all. */
function tasksOf({ views, sources }: Pick<Status, 'views' | 'sources'>, command?: string): Task[] {
  const waitsFor = (keyword: string): boolean => command === undefined || command === keyword;
  const building = views.filter(({ status }) => status === 'building' && waitsFor('CREATE'));
  // A view with an error waits for a paused or failed one, and no statement waits for that.
  const behind = views.filter(({ status, error }) => status === 'behind' && error === null);
  const read = sources.filter(
    ({ status, connector, lag }) =>
      status === 'running' && connector !== null && lag?.amount && waitsFor('FLUSH'),
  );
  return [...[...building, ...behind].map(viewTask), ...read.map(sourceTask)];
}

function barOf(done: number): string {
  const full = Math.floor(done * BAR_CELLS);
  return `${'█'.repeat(full).padEnd(BAR_CELLS, '░')} ${Math.floor(done * 100)}%`;
}

/** Such as `reading "clicks" █████░░░░░░░░░░░░░░░ 25%, 1.5 GB left`. A long name gives way first. */
function lineOf([task, ...others]: readonly Task[], width: number): string {
  if (!task) return '';
  const { verb, name, done, left } = task;
  const more = others.length > 0 && `and ${others.length} more`;
  const figures = [done !== null && barOf(done), ...left, more].filter(Boolean).join(', ');
  const room = Math.max(SHORTEST_NAME, width - widthOf(`${verb} "" ${figures}`));
  return clip(`${verb} "${clip(printable(name), room)}" ${figures}`, width);
}

export class ProgressBar {
  readonly #terminal: Output | undefined;
  readonly #clock: Clock;
  #line = '';

  /** Without a terminal it draws nothing, and never asks for the status. */
  constructor(terminal: Output | undefined, clock: Clock = systemClock) {
    this.#terminal = terminal;
    this.#clock = clock;
  }

  /** Whether the bar is on the screen. */
  get isDrawn(): boolean {
    return this.#line !== '';
  }

  /** An output that may share the bar's screen. Each write erases the bar, and the next look redraws it. */
  beside(output: Output): Output {
    if (!this.#terminal) return output;
    return {
      isTTY: output.isTTY,
      get columns() {
        return output.columns;
      },
      get writableNeedDrain() {
        return output.writableNeedDrain;
      },
      write: (text, done) => {
        this.#draw('');
        return output.write(text, done);
      },
    };
  }

  /** Shows the engine's progress from a second into `work` until its end. */
  async during<T>(work: Promise<T>, engine: Watched, command?: string): Promise<T> {
    const terminal = this.#terminal;
    if (!terminal) return work;
    const over = new AbortController();
    const look = async (): Promise<void> => {
      // Whatever keeps the engine from answering is reported by the work itself.
      const status = await engine.status(over.signal).catch(() => undefined);
      if (over.signal.aborted) return;
      this.#draw(lineOf(status ? tasksOf(status, command) : [], (terminal.columns || 80) - 1));
      cancel = this.#clock.after(LOOK_MS, look);
    };
    let cancel = this.#clock.after(FIRST_LOOK_MS, look);
    try {
      return await work;
    } finally {
      over.abort();
      cancel();
      this.#draw('');
    }
  }

  #draw(line: string): void {
    if (line === this.#line) return;
    this.#line = line;
    // Wrapping is off, since only the cursor's row is erased.
    this.#terminal?.write(line ? `${ERASE}\x1b[?7l${line}\x1b[?7h` : ERASE);
  }
}
