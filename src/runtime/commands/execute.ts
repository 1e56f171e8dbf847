/** Runs one statement. */
import type { Fragment } from '../../sql/fragment.js';
import type { Statement } from '../../sql/statements/statement.js';
import type { Result } from '../api.js';
import { inDuckdb } from '../compile/queries/dialect.js';
import { checkVariables } from '../compile/queries/variables.js';
import type { SettingName } from '../store/settings.js';
import { addColumn } from './alter.js';
import { done, tabulate, type Call } from './call.js';
import { create } from './create.js';
import { drop } from './drop.js';
import { exclusively, rehearsalOf } from './exclusive.js';
import { insert } from './insert.js';
import { describe, explain, show, showCreate } from './inspect.js';
import { seeing, type WithTables } from './local-tables.js';
import { modify } from './modify.js';
import { setPaused } from './pause.js';
import { select } from './select.js';
import { advanceWatermark, set } from './set.js';

/** `source` is the statement as it is stored. */
export async function execute(
  call: Call & WithTables,
  statement: Exclude<Statement, { kind: 'subscribe' }>,
  source: Fragment,
): Promise<Result> {
  const { core, scheduler, signal } = call;
  const locked = <T>(task: () => Promise<T>): Promise<T> => core.lock.run(task, signal);
  const counted = (count: number): Result => tabulate(['count BIGINT'], [[count]]);
  const changing = (work: Promise<Result>): Promise<Result> =>
    work.finally(() => scheduler.retry());
  switch (statement.kind) {
    case 'query':
      return select(call, (await inDuckdb(seeing(core, call.tables), call, statement)).query);
    case 'insert':
      return counted(await insert(call, await inDuckdb(core, call, statement)));
    case 'update':
    case 'delete':
      return changing(modify(call, statement).then(counted));
    case 'drop':
      return changing(locked(() => drop(core, statement)).then(done));
    case 'add column':
      return changing(locked(() => addColumn(call, statement)).then(done));
    case 'pause':
      return changing(setPaused(call, statement.name, statement.paused).then(done));
    case 'flush':
      return scheduler.flush(signal).then(() => done());
    case 'set':
      checkVariables(core, call, [statement.setting]);
      return locked(() => set(core, statement.setting)).then(done);
    case 'advance watermark':
      return locked(() => advanceWatermark(call, statement.stream, statement.to)).then(() =>
        done(),
      );
    case 'show':
      return show(core, statement.what);
    case 'show create':
      return showCreate(core, statement.name);
    case 'show setting': {
      const name = statement.name.value.toLowerCase() as SettingName;
      return tabulate([name], [[core.settings.get(name)]]);
    }
    case 'describe':
      return describe(call, await inDuckdb(core, call, statement.subject));
    case 'explain':
      if (statement.analyze) await scheduler.catchUp(signal);
      return exclusively(
        call,
        async (own) =>
          explain(own, await inDuckdb(core, call, statement.subject), statement.analyze),
        () => rehearsalOf(call, statement.subject),
      );
    default:
      return changing(create(call, statement, source).then(done));
  }
}
