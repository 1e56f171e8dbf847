/** `SET`, and `ALTER STREAM ... ADVANCE WATERMARK`. */
import { didYouMean, MillraceError } from '../../sql/errors.js';
import { sql, type Fragment } from '../../sql/fragment.js';
import { quoteString } from '../../sql/quote.js';
import { DIALECTS } from '../../sql/split.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { OptionEntry } from '../../sql/statements/statement.js';
import { kindAndName } from '../catalog/objects.js';
import { clockChangeNotices } from '../compile/clock-change.js';
import type { Namespace } from '../compile/namespace.js';
import { Compiler } from '../compile/queries/compiler.js';
import { setClock } from '../compile/queries/now.js';
import { checkVariables } from '../compile/queries/variables.js';
import type { Graph } from '../dataflow/graph.js';
import { timeType } from '../dataflow/watermarks.js';
import type { Connection } from '../db/database.js';
import { Options } from '../options.js';
import { withStream } from '../store/progress.js';
import { DEFAULTS, type SettingName } from '../store/settings.js';
import type { Transaction } from '../store/transaction.js';
import { runSnapshot, type Call } from './call.js';

/** The zone's name as DuckDB spells it. */
async function zoneNamed(db: Connection, { value, offset }: OptionEntry): Promise<string> {
  const named = `SELECT name FROM pg_timezone_names()`;
  const found = await db.value<string | null>(
    `${named} WHERE lower(name) = lower(${quoteString(value)})`,
  );
  if (found !== null) return found;
  const all = (await db.rows<{ name: string }>(named)).map(({ name }) => name);
  const hint =
    (value.length > 6 && didYouMean(value, all)) || "use a name such as 'Asia/Shanghai' or 'UTC'";
  throw new MillraceError('invalid_option', `unknown time zone '${value}'`, { offset, hint });
}

export interface SetParts {
  readonly namespace: Namespace;
  readonly graph: Graph;
}

async function setTimezone(
  { namespace: { store, catalog }, graph }: SetParts,
  entry: OptionEntry,
): Promise<string[]> {
  const current = store.settings.get('timezone');
  if (entry.value.toLowerCase() === current.toLowerCase()) return [];
  const zone = await zoneNamed(store.writer, entry);
  const [view] = graph.views;
  if (view) {
    const message = `the time zone cannot change from ${current}: ${kindAndName(view.object)} was computed in it`;
    const hint = 'set it before creating materialized views and sinks';
    throw new MillraceError('in_use', message, { offset: entry.offset, hint });
  }
  await store.write((tx) => store.settings.set(tx, 'timezone', zone));
  await store.database.setTimezone(zone);
  return clockChangeNotices(store, catalog.all('stream'));
}

/** Gives notices. */
export async function set(parts: SetParts, call: Call, entry: OptionEntry): Promise<string[]> {
  const { store } = parts.namespace;
  checkVariables(parts.namespace, call, [entry]);
  const options = new Options([entry]);
  options.allowOnly(Object.keys(DEFAULTS), 'SET');
  if (entry.name === 'timezone')
    return store.lock.run(() => setTimezone(parts, entry), call.signal);
  options.duration('trigger_interval');
  const value =
    options.choice('dialect', DIALECTS) ??
    options.integer('max_backlog', 1)?.toString() ??
    options.required(entry.name);
  await store.lock.run(
    () => store.write((tx) => store.settings.set(tx, entry.name as SettingName, value)),
    call.signal,
  );
  return [];
}

/** The end of the year 9999, which stands in for infinity. */
const LAST_MICROS = 253_402_300_799_000_000;

/** The watermark moves at the end of the next batch, so the rows that wait are not late. */
export async function advanceWatermark(
  { namespace }: SetParts,
  call: Call,
  name: Name,
  to: Fragment,
): Promise<void> {
  const { store, catalog } = namespace;
  const stream = catalog.require(name);
  if (stream.kind !== 'stream' || !stream.eventTime) {
    const details = {
      offset: name.offset,
      hint: 'declare one with WATERMARK FOR in CREATE STREAM',
    };
    throw new MillraceError('invalid_query', `"${stream.name}" has no watermark`, details);
  }
  const type = timeType(stream.eventTime);
  const query = sql`SELECT CASE WHEN t = 'infinity' THEN ${String(LAST_MICROS)} ELSE epoch_us(t) END FROM (SELECT CAST((${to}) AS ${type}) AS t)`;
  const micros = await store.database.using(async (db) => {
    const { runnable } = await new Compiler(namespace, db, call.access).prepare(query);
    await setClock(store, db);
    return runSnapshot(store.clock, call, db, runnable, (text) => db.value(text));
  });
  if (micros === null) {
    const details = { offset: to.originOf(0), hint: "write a time such as '2026-01-01 00:00:00'" };
    throw new MillraceError('invalid_input', 'the watermark needs a time', details);
  }
  const raise = async (tx: Transaction): Promise<void> => {
    if (!catalog.byId(stream.id)) return;
    const earlier = tx.progress.streams[stream.id]?.target ?? -Infinity;
    const target = Math.max(earlier, Math.min(Number(micros), LAST_MICROS));
    tx.progress = withStream(tx.progress, stream.id, { target });
  };
  await store.lock.run(() => store.write(raise), call.signal);
}
