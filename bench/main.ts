/** `npm run -s bench -- NAME [--json] [--FLAG VALUE]...` */
import { mkdtemp, rm } from 'node:fs/promises';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { messageOf } from '../src/sql/errors.js';
import type { Benchmark, Report } from './benchmark.js';

const BENCHMARKS = new Map<string, () => Promise<Benchmark>>([
  ['ad-clicks', async () => (await import('./ad-clicks/index.js')).benchmark],
  ['csv', async () => (await import('./csv/index.js')).benchmark],
  ['days', async () => (await import('./days/index.js')).benchmark],
  ['dstream', async () => (await import('./dstream/index.js')).benchmark],
  ['fan-out', async () => (await import('./fan-out/index.js')).benchmark],
  ['files', async () => (await import('./files/index.js')).benchmark],
  ['graph', async () => (await import('./graph/index.js')).benchmark],
  ['growth', async () => (await import('./growth/index.js')).benchmark],
  ['isolation', async () => (await import('./isolation/index.js')).benchmark],
  ['kafka', async () => (await import('./kafka/index.js')).benchmark],
  ['latency', async () => (await import('./latency/index.js')).benchmark],
  ['mysql-sink', async () => (await import('./mysql-sink/index.js')).benchmark],
  ['nexmark', async () => (await import('./nexmark/index.js')).benchmark],
  ['plateau', async () => (await import('./plateau/index.js')).benchmark],
  ['scattered', async () => (await import('./scattered/index.js')).benchmark],
  ['soak', async () => (await import('./soak/index.js')).benchmark],
  ['spill', async () => (await import('./spill/index.js')).benchmark],
]);

interface Request {
  readonly name: string;
  readonly benchmark: Benchmark;
  readonly flags: Record<string, number>;
  readonly texts: Record<string, string>;
  readonly json: boolean;
}

async function usage(): Promise<string> {
  const lines = ['usage: npm run -s bench -- NAME [--json] [flags]'];
  for (const [name, load] of BENCHMARKS) {
    lines.push('', name);
    const { flags, textFlags } = await load();
    for (const [flag, { help, default: value }] of Object.entries({ ...flags, ...textFlags })) {
      const form = `--${flag} ${typeof value === 'number' ? 'N' : 'TEXT'}`;
      lines.push(`  ${form.padEnd(20)}${help}${value === '' ? '' : ` (${value})`}`);
    }
  }
  return lines.join('\n');
}

async function parse(argv: readonly string[]): Promise<Request> {
  const [name = '', ...args] = argv.filter((arg) => arg !== '--json');
  const benchmark = await BENCHMARKS.get(name)?.();
  if (!benchmark) throw new Error(name ? `unknown benchmark "${name}"` : 'name a benchmark');
  const known = Object.entries(benchmark.flags);
  const knownTexts = Object.entries(benchmark.textFlags ?? {});
  const options = Object.fromEntries(
    [...known, ...knownTexts].map(([flag]) => [flag, { type: 'string' as const }]),
  );
  const { values } = parseArgs({ args, options });
  const flags: Record<string, number> = {};
  for (const [flag, { default: fallback }] of known) {
    const value = Number(values[flag] ?? fallback);
    if (!Number.isSafeInteger(value) || value < 1) {
      throw new Error(`--${flag} is a whole number above zero`);
    }
    flags[flag] = value;
  }
  const texts: Record<string, string> = {};
  for (const [flag, { default: fallback, choices }] of knownTexts) {
    const value = values[flag] ?? fallback;
    if (choices && value !== fallback && value.split(',').some((one) => !choices.includes(one))) {
      throw new Error(`--${flag} is one or more of ${choices.join(',')}`);
    }
    texts[flag] = value;
  }
  return { name, benchmark, flags, texts, json: argv.includes('--json') };
}

function table(rows: NonNullable<Report['queries']>): string[] {
  return [...rows.slice(0, 1).map(Object.keys), ...rows.map((row) => Object.values(row))].map(
    (cells) => cells.map((cell) => String(cell ?? '-').padStart(10)).join(''),
  );
}

function render({ name, json }: Request, { figures, queries, notes, targets }: Report): string {
  const machine = `${availableParallelism()} x ${cpus()[0]?.model}, Node ${process.version}`;
  if (json) return JSON.stringify({ name, machine, queries, ...figures, notes, targets });
  return [
    `${name} on ${machine}`,
    ...table(queries ?? []),
    ...(notes ?? []).map((note) => `  ${note}`),
    ...Object.entries(figures).map(([figure, value]) => `  ${figure.padEnd(28)}${String(value)}`),
    ...Object.entries(targets).map(([target, met]) => `${met ? 'met   ' : 'MISSED'}  ${target}`),
  ].join('\n');
}

async function main(argv: readonly string[]): Promise<number> {
  let request: Request;
  try {
    request = await parse(argv);
  } catch (error) {
    console.error(`${messageOf(error)}\n\n${await usage()}`);
    return 2;
  }
  const dir = await mkdtemp(join(tmpdir(), 'millrace-bench-'));
  try {
    console.log(render(request, await request.benchmark.run(request.flags, dir, request.texts)));
    return 0;
  } finally {
    await rm(dir, { recursive: true, force: true });
  }
}

process.exitCode = await main(process.argv.slice(2));
