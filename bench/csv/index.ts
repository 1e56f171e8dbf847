/** What odd input costs: one bad line beside the clean file, and 500 columns beside 50. */
import { deepStrictEqual } from 'node:assert';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { Engine } from '../../src/index.js';
import type { Benchmark } from '../benchmark.js';
import { medianBy } from '../median.js';
import { rounded } from '../rounded.js';
import { columnsOf, headerOf, linesOf, type Format } from './records.js';

const WIDTH = 4;
const BLOCK_ROWS = 10_000;
const [NARROW, WIDE, WIDE_ROWS] = [50, 500, 100];
const [BAD_LINE_TARGET, WIDE_TARGET] = [2, 12];

const TIME = '2024-03-10 10:10:00';
/** As Latin-1, so that a character is a byte. */
const FAULTS: Readonly<Record<Format, Readonly<Record<string, string>>>> = {
  csv: {
    value: `x,a,1.5,${TIME}`,
    few: '1,a',
    many: `1,a,1.5,${TIME},b`,
    quote: `1,"a,1.5,${TIME}`,
    bytes: `1,\xff\xfe,1.5,${TIME}`,
  },
  json: { value: '{"c0":"x"}', cut: '{"c0":1,"c1":"a', bytes: '{"c0":1,"c1":"\xff\xfe"}' },
};
/** How far into the file the bad line is. */
const PLACES = { start: 0, middle: 0.5, end: 1 };

interface Cost {
  readonly ms: number;
  readonly cpuMs: number;
  /** The longest time for which the server could not have answered. */
  readonly blockedMs: number;
}

/** Times `load` for a new stream with a view of all its columns, and checks what was counted. */
async function measure(
  dir: string,
  stream: string,
  load: (engine: Engine) => Promise<unknown>,
  expected: { rows: number; rejected: number },
): Promise<Cost> {
  const engine = await Engine.open({ baseDir: dir, autoStart: false });
  try {
    await engine.sql(`CREATE STREAM s ${stream}; CREATE MATERIALIZED VIEW v AS SELECT count(*) AS n,
      count(c1) AS texts, sum(c0) AS ids, sum(c2) AS amounts, max(c3) AS latest FROM s`);
    const delay = monitorEventLoopDelay();
    delay.enable();
    const [started, cpu] = [performance.now(), process.cpuUsage()];
    await load(engine);
    await engine.flush();
    const [ms, { user, system }] = [performance.now() - started, process.cpuUsage(cpu)];
    delay.disable();
    const [counted] = await engine.sql(
      'SELECT n AS rows, (SELECT count(*) FROM sys.rejected_rows) AS rejected FROM v',
    );
    deepStrictEqual(counted?.rows, [expected]);
    return { ms, cpuMs: (user + system) / 1000, blockedMs: delay.max / 1e6 };
  } finally {
    await engine.close();
  }
}

async function median(rounds: number, once: () => Promise<Cost>): Promise<Cost> {
  const costs: Cost[] = [];
  for (let round = 0; round < rounds; round++) costs.push(await once());
  return medianBy(costs, ({ ms }) => ms);
}

type Comparison = Record<string, string | number> & { readonly times: number };

function compared(
  format: Format,
  input: string,
  place: string,
  cost: Cost,
  base: Cost,
): Comparison {
  return {
    format,
    input,
    place,
    ms: rounded(cost.ms),
    base_ms: rounded(base.ms),
    times: rounded(cost.ms / base.ms),
    cpu_times: rounded(cost.cpuMs / base.cpuMs),
    block_ms: rounded(cost.blockedMs),
  };
}

async function badLines(
  dir: string,
  format: Format,
  megabytes: number,
  rounds: number,
  places: readonly string[],
): Promise<Comparison[]> {
  const block = Buffer.from(linesOf(format, WIDTH, BLOCK_ROWS));
  const blocks = Math.ceil((megabytes * 1e6) / block.length);
  const stream = `(${columnsOf(WIDTH)}) WITH (connector = 'file', path = 'in.${format}')`;
  const costWith = async (line?: string, place = 0): Promise<Cost> => {
    const parts = Array<Buffer>(blocks).fill(block);
    if (line) parts.splice(Math.round(blocks * place), 0, Buffer.from(`${line}\n`, 'latin1'));
    await writeFile(join(dir, `in.${format}`), [headerOf(format, WIDTH), ...parts]);
    const expected = { rows: blocks * BLOCK_ROWS, rejected: line ? 1 : 0 };
    return median(rounds, () => measure(dir, stream, () => Promise.resolve(), expected));
  };
  await costWith();
  const clean = await costWith();
  const found: Comparison[] = [];
  for (const [fault, line] of Object.entries(FAULTS[format])) {
    for (const [place, fraction] of Object.entries(PLACES)) {
      if (places.includes(place))
        found.push(compared(format, fault, place, await costWith(line, fraction), clean));
    }
  }
  await rm(join(dir, `in.${format}`));
  return found;
}

async function wideRows(dir: string, format: Format, rounds: number): Promise<Comparison[]> {
  const found: Comparison[] = [];
  await mkdir(join(dir, format));
  for (const route of ['upload', 'file']) {
    const costOf = async (width: number): Promise<Cost> => {
      const body = Buffer.from(headerOf(format, width) + linesOf(format, width, WIDE_ROWS));
      await writeFile(join(dir, format, `wide.${format}`), body);
      const source = route === 'file' ? `WITH (connector = 'file', path = '${format}')` : '';
      const load = async (engine: Engine): Promise<unknown> =>
        route === 'upload' && engine.ingest('s', body, { format });
      const stream = `(${columnsOf(width)}) ${source}`;
      return median(rounds, () => measure(dir, stream, load, { rows: WIDE_ROWS, rejected: 0 }));
    };
    await costOf(NARROW);
    const narrow = await costOf(NARROW);
    found.push(compared(format, 'wide', route, await costOf(WIDE), narrow));
  }
  return found;
}

export const benchmark: Benchmark<'megabytes' | 'rounds', 'formats' | 'parts' | 'places'> = {
  flags: {
    megabytes: { default: 200, help: 'the size of the file with one bad line' },
    rounds: { default: 3, help: 'runs of each input; the median counts' },
  },
  textFlags: {
    formats: { default: 'csv,json', help: 'formats to read', choices: ['csv', 'json'] },
    parts: { default: 'bad,wide', help: 'comparisons to make', choices: ['bad', 'wide'] },
    places: {
      default: 'start,middle,end',
      help: 'where the bad line is',
      choices: Object.keys(PLACES),
    },
  },
  async run({ megabytes, rounds }, dir, { formats, parts, places }) {
    const [bad, wide]: [Comparison[], Comparison[]] = [[], []];
    for (const format of formats.split(',') as Format[]) {
      if (parts.includes('bad'))
        bad.push(...(await badLines(dir, format, megabytes, rounds, places.split(','))));
      if (parts.includes('wide')) wide.push(...(await wideRows(dir, format, rounds)));
    }
    const worst = (all: readonly Comparison[]): number | null =>
      all.length > 0 ? Math.max(...all.map(({ times }) => times)) : null;
    const [badTimes, wideTimes] = [worst(bad), worst(wide)];
    return {
      queries: [...bad, ...wide],
      figures: { worst_bad_line_times: badTimes, worst_wide_times: wideTimes },
      targets: {
        ...(badTimes !== null && {
          [`one bad line costs under ${BAD_LINE_TARGET} times the clean file`]:
            badTimes < BAD_LINE_TARGET,
        }),
        ...(wideTimes !== null && {
          [`${WIDE} columns cost at most ${WIDE_TARGET} times ${NARROW}`]: wideTimes <= WIDE_TARGET,
        }),
      },
    };
  },
};
