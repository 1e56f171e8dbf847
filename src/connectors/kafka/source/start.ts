/** Turns the `start` option into an offset for each partition. */
import type { ConnectorContext } from '../../../runtime/connector.js';
import type { Options } from '../../../runtime/options.js';
import type { MillraceError } from '../../../sql/errors.js';
import { quoteString } from '../../../sql/quote.js';
import { epochMicros } from '../../formats/epochs.js';
import { EARLIEST, LATEST, type Cluster } from '../wire/cluster.js';
import { offsetsAt } from '../wire/offsets.js';

/** A time as `offsetsAt` takes it, or offsets by `topic/partition` or by `partition` alone. */
export type Start = number | ReadonlyMap<string, number>;

function invalid(options: Options): MillraceError {
  return options.error(
    'start',
    `invalid start '${options.shown('start')}'`,
    "start is 'earliest', 'latest', a time such as '2026-01-01 00:00:00', or offsets such as '0:42,1:17'",
  );
}

function entriesOf(value: unknown): [string, unknown][] {
  return typeof value === 'object' && value !== null ? Object.entries(value) : [];
}

/** `{"0": 42}`, or Spark's `{"clicks": {"0": 42}}`. */
function jsonOffsets(text: string): [string, unknown][] {
  try {
    return entriesOf(JSON.parse(text)).flatMap(([name, value]): [string, unknown][] =>
      typeof value === 'object'
        ? entriesOf(value).map(([partition, offset]) => [`${name}/${partition}`, offset])
        : [[name, value]],
    );
  } catch {
    return [];
  }
}

function listedOffsets(text: string): [string, unknown][] {
  const entries = text.split(',').map((one) => /^((?:[\w.-]+\/)?\d+)[:@](\d+)$/.exec(one.trim()));
  return entries.every(Boolean) ? entries.map((one) => [String(one?.[1]), Number(one?.[2])]) : [];
}

async function timeOf({ options, using }: ConnectorContext, text: string): Promise<number> {
  const micros = /^\d{9,18}$/.test(text)
    ? epochMicros(`${text}::HUGEINT`)
    : `epoch_us(TRY_CAST(${quoteString(text)} AS TIMESTAMPTZ))`;
  const time = /^\d{4}/.test(text)
    ? await using((db) => db.value<number | null>(`SELECT ceil((${micros}) / 1000)`))
    : null;
  if (time === null) throw invalid(options);
  return Math.max(0, time);
}

export async function startOf(context: ConnectorContext): Promise<Start> {
  const text = context.options.string('start')?.trim() ?? 'earliest';
  if (/^earliest$/i.test(text)) return EARLIEST;
  if (/^latest$/i.test(text)) return LATEST;
  const entries = text.startsWith('{') ? jsonOffsets(text) : listedOffsets(text);
  if (entries.length === 0) return timeOf(context, text);
  const isOffset = (value: unknown): boolean => Number.isSafeInteger(value) && Number(value) >= -2;
  if (!entries.every(([, offset]) => isOffset(offset))) throw invalid(context.options);
  return new Map(entries as [string, number][]);
}

/** A partition that a list of offsets leaves out starts at its earliest. */
export async function resolveStart(
  start: Start,
  parts: readonly string[],
  cluster: Cluster,
  options: Options,
): Promise<Map<string, number>> {
  // The ends come first, so that a record written meanwhile is not passed over.
  const latest = await offsetsAt(cluster, parts, LATEST);
  if (start === LATEST) return latest;
  const offsets = await offsetsAt(cluster, parts, typeof start === 'number' ? start : EARLIEST);
  if (typeof start === 'number') {
    return new Map([...offsets].map(([part, at]) => [part, at < 0 ? (latest.get(part) ?? 0) : at]));
  }
  for (const [name, offset] of start) {
    const [part, another] = parts.filter((one) => one === name || one.endsWith(`/${name}`));
    if (part === undefined || another !== undefined) {
      const problem = part ? 'several topics have' : 'does not exist';
      const hint = `name it as topic/partition; the partitions are ${parts.slice(0, 20).join(', ')}`;
      throw options.error('start', `start names partition ${name}, which ${problem}`, hint);
    }
    const [first = 0, end = 0] = [offsets.get(part), latest.get(part)];
    const at = offset === EARLIEST ? first : offset === LATEST ? end : offset;
    if (at < first || at > end) {
      const hint = `choose an offset from ${first} to ${end}`;
      throw options.error('start', `start names ${part}@${at}, which Kafka does not have`, hint);
    }
    offsets.set(part, at);
  }
  return offsets;
}
