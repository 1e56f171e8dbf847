import xterm from '@xterm/headless';
import { expect, test, vi } from 'vitest';
import { followEngine } from '../../cli/activity.js';
import { Log } from '../../cli/log.js';
import { ProgressBar } from '../../cli/output/progress.js';
import { ManualClock } from '../../src/index.js';
import type { SourceStatus, Status, ViewStatus } from '../../src/runtime/status.js';

function view(name: string, status: ViewStatus['status'], more?: Partial<ViewStatus>): ViewStatus {
  const counts = { backlog: 0, lastBatchMs: null, totalMs: 0, stateRows: 0 };
  return { name, status, batch: null, error: null, progress: 0.5, ...counts, ...more };
}

function source(name: string, more?: Partial<SourceStatus>): SourceStatus {
  return {
    ...{ name, connector: 'file', status: 'running', rowsRead: 0, pendingRows: 0, error: null },
    ...{ lag: { amount: 1.5e9, unit: 'bytes' }, catchUp: { done: 0.25, remainingMs: 30_000 } },
    ...{ watermark: null, watermarkLagMs: null, ...more },
  };
}

/** A statement that runs until `finish`, under a bar on an emulated terminal. */
function waiting(shown: Partial<Status>, command?: string, columns = 80) {
  const emulator = new xterm.Terminal({ cols: columns, convertEol: true, allowProposedApi: true });
  const terminal = { columns, write: (text: string) => emulator.write(text) };
  const clock = new ManualClock();
  const bar = new ProgressBar(terminal, clock);
  const engine = { status: vi.fn(async () => ({ views: [], sources: [], ...shown })) };
  let end: (error?: Error) => void = () => undefined;
  const work = new Promise<void>((resolve, reject) => {
    end = (error) => (error ? reject(error) : resolve());
  });
  const done = bar.during(work, engine, command);
  const screen = async (): Promise<string> => {
    await new Promise<void>((resolve) => emulator.write('', resolve));
    const { active } = emulator.buffer;
    const lines = Array.from({ length: active.length }, (_, y) => active.getLine(y));
    return lines
      .map((line) => line?.translateToString(true))
      .join('\n')
      .trimEnd();
  };
  const finish = (error?: Error): Promise<void> => (end(error), done);
  return { clock, engine, screen, finish, output: bar.beside(terminal) };
}

const HALF = '██████████░░░░░░░░░░ 50%';

test('the bar comes after a second, moves in place, and is erased at the end', async () => {
  const views = [view('totals', 'building')];
  const { clock, engine, screen, finish } = waiting({ views }, 'CREATE');
  await clock.advance(999);
  expect(engine.status).not.toHaveBeenCalled();
  await clock.advance(1);
  expect(await screen()).toBe(`building "totals" ${HALF}`);
  views[0] = view('totals', 'building', { progress: 1 });
  await clock.advance(250);
  expect(await screen()).toBe(`building "totals" ${'█'.repeat(20)} 100%`);
  await finish();
  await clock.advance(10_000);
  expect(await screen()).toBe('');
  expect(engine.status).toHaveBeenCalledTimes(2);
});

test('other text goes above the bar, and an error erases the bar too', async () => {
  const { clock, screen, finish, output } = waiting({ views: [view('v', 'building')] });
  await clock.advance(1000);
  output.write('a row\n');
  expect(await screen()).toBe('a row');
  await clock.advance(250);
  expect(await screen()).toBe(`a row\nbuilding "v" ${HALF}`);
  await expect(finish(new Error('too far'))).rejects.toThrow('too far');
  expect(await screen()).toBe('a row');
});

test('a status that comes after the end is not drawn', async () => {
  const { clock, engine, screen, finish } = waiting({});
  engine.status.mockImplementation(async () => {
    await finish();
    return { views: [view('v', 'building')], sources: [] };
  });
  await clock.advance(5000);
  expect(await screen()).toBe('');
  expect(engine.status).toHaveBeenCalledOnce();
});

test('the bar is back after a status that failed', async () => {
  const { clock, engine, screen } = waiting({ views: [view('v', 'building')] });
  engine.status.mockRejectedValueOnce(new Error('out of reach'));
  await clock.advance(1250);
  expect(await screen()).toBe(`building "v" ${HALF}`);
});

test.each<[string, Partial<Status>, string]>([
  [
    'FLUSH',
    { sources: [source('s')] },
    'reading "s" █████░░░░░░░░░░░░░░░ 25%, 1.5 GB left, about 30 seconds',
  ],
  ['FLUSH', { sources: [source('s', { catchUp: null })] }, 'reading "s" 1.5 GB left'],
  ['FLUSH', { sources: [source('s', { status: 'held' })] }, ''],
  ['FLUSH', { views: [view('v', 'behind', { error: 'it waits' }), view('w', 'paused')] }, ''],
  ['SELECT', { sources: [source('s')], views: [view('v', 'building')] }, ''],
  [
    'SELECT',
    { views: [view('v', 'behind', { backlog: 1200 }), view('w', 'behind')] },
    `catching up "v" ${HALF}, 1,200 changes left, and 1 more`,
  ],
])('%s shows only what it can wait for: case %#', async (command, status, line) => {
  const { clock, screen } = waiting(status, command);
  await clock.advance(1000);
  expect(await screen()).toBe(line);
});

test('a name cannot drive the terminal, and is cut before the figures are', async () => {
  const views = [view(`\x1b[2J\n${'省'.repeat(60)}`, 'building')];
  const { clock, screen } = waiting({ views }, 'CREATE', 60);
  await clock.advance(1000);
  expect(await screen()).toBe(`building "\\u001b[2J\\n省省省省省…" ${HALF}`);
});

test('the log says once when a view falls behind, a source is held or writes stall', async () => {
  const [lines, clock] = [[] as string[], new ManualClock()];
  const held = source('s', { status: 'held', error: 'held by sink "out"' });
  let shown = { views: [view('v', 'behind')], sources: [held], stalledMs: 16_000 };
  const engine = { status: async () => shown as unknown as Status };
  const unfollow = followEngine(new Log({}, { write: (line) => lines.push(line) }), engine, clock);
  await clock.advance(9000);
  shown = { views: [view('v', 'live')], sources: [], stalledMs: 0 };
  await clock.advance(9000);
  await unfollow();
  expect(lines).toEqual([
    'notice: "v" is behind, and catches up in the background\n',
    'notice: "s" is held by sink "out"\n',
    'notice: one batch or statement has kept all writes waiting for 16 seconds\n',
    'notice: "v" is no longer behind\n',
    'notice: "s" is no longer held\n',
    'notice: writes go on again\n',
  ]);
});
