/** `SET`, and `ALTER STREAM ... ADVANCE WATERMARK`. Call both with the lock. */
import { didYouMean, MillraceError } from '../../sql/errors.js';
import { sql, type Fragment } from '../../sql/fragment.js';
import { quoteString } from '../../sql/quote.js';
import { DIALECTS } from '../../sql/split.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { OptionEntry } from '../../sql/statements/statement.js';
import { timeType } from '../dataflow/watermarks.js';
import { clockChangeNotices } from '../compile/clock-change.js';
import type { Core } from '../core.js';
import { Options } from '../options.js';
import { Compiler } from '../compile/queries/compiler.js';
import { setClock } from '../compile/queries/now.js';
import { saveProgress, withStream } from '../store/progress.js';
import { DEFAULTS, type SettingName } from '../store/settings.js';
import { runQuery, type Call } from './call.js';

/** The zone's name as DuckDB spells it. */
async function zoneNamed({ db }: Core, { value, offset }: OptionEntry): Promise<string> {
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

async function setTimezone(core: Core, entry: OptionEntry): Promise<string[]> {
  const current = core.settings.get('timezone');
  if (entry.value.toLowerCase() === current.toLowerCase()) return [];
  const zone = await zoneNamed(core, entry);
  const [view] = core.catalog.standing();
  if (view) {
    throw new MillraceError(
      'in_use',
      `the time zone cannot change from ${current}: ${view.kind} "${view.name}" was computed in it`,
      {
        offset: entry.offset,
        hint: 'set it before creating materialized views and sinks',
      },
    );
  }
  await core.settings.set('timezone', zone);
  await core.store.database.setTimezone(zone);
  return clockChangeNotices(core, core.catalog.all('stream'));
}

/** Gives notices. */
export async function set(core: Core, entry: OptionEntry): Promise<string[]> {
  const options = new Options([entry]);
  options.allowOnly(Object.keys(DEFAULTS), 'SET');
  if (entry.name === 'timezone') return setTimezone(core, entry);
  options.duration('trigger_interval');
  const dialect = options.choice('dialect', DIALECTS);
  await core.settings.set(entry.name as SettingName, dialect ?? options.required(entry.name));
  return [];
}

/** The end of the year 9999, which stands in for infinity. */
const LAST_MICROS = 253_402_300_799_000_000;

/** The watermark moves at the end of the next batch, so the rows that wait are not late. */
export async function advanceWatermark(call: Call, name: Name, to: Fragment): Promise<void> {
  const { core, access } = call;
  const stream = core.catalog.require(name);
  if (stream.kind !== 'stream' || !stream.eventTime) {
    const details = {
      offset: name.offset,
      hint: 'declare one with WATERMARK FOR in CREATE STREAM',
    };
    throw new MillraceError('invalid_query', `"${stream.name}" has no watermark`, details);
  }
  const type = timeType(stream.eventTime);
  const query = sql`SELECT CASE WHEN t = 'infinity' THEN ${String(LAST_MICROS)} ELSE epoch_us(t) END FROM (SELECT CAST((${to}) AS ${type}) AS t)`;
  const { runnable } = await new Compiler(core, core.db, access).prepare(query);
  await setClock(core, core.db);
  const micros = await runQuery(call, core.db, runnable, (text) => core.db.value(text));
  if (micros === null) {
    const details = { offset: to.originOf(0), hint: "write a time such as '2026-01-01 00:00:00'" };
    throw new MillraceError('invalid_input', 'the watermark needs a time', details);
  }
  const earlier = core.progress.streams[stream.id]?.target ?? -Infinity;
  const target = Math.max(earlier, Math.min(Number(micros), LAST_MICROS));
  const progress = withStream(core.progress, stream.id, { target });
  await saveProgress(core.db, progress);
  core.progress = progress;
}
