/** Runs one statement. */
import type { Fragment } from '../../sql/fragment.js';
import type { Statement } from '../../sql/statements/statement.js';
import type { Result } from '../api.js';
import type { Namespace } from '../compile/namespace.js';
import { inDuckdb } from '../compile/queries/dialect.js';
import type { SettingName } from '../store/settings.js';
import { addColumn } from './alter.js';
import { done, tabulate, type Call } from './call.js';
import { create, type CreateParts } from './create.js';
import { drop } from './drop.js';
import { explain, type ExplainParts } from './explain.js';
import { insert, type WriteParts } from './insert.js';
import { describe, show, showCreate } from './inspect.js';
import { seeing } from './local-tables.js';
import { modify } from './modify.js';
import { setPaused, type PauseParts } from './pause.js';
import type { Queries } from './select.js';
import { advanceWatermark, set } from './set.js';

/** Each statement's own function, with what that function uses. */
export interface Commands {
  readonly namespace: Namespace;
  readonly queries: Queries;
  readonly writes: WriteParts;
  readonly definitions: CreateParts;
  readonly pauses: PauseParts;
  readonly plans: ExplainParts;
  flush(signal: AbortSignal): Promise<void>;
  /** Told after a statement that may have removed the cause of a failure. */
  retry(): void;
}

/** `source` is the statement as it is stored. */
export async function execute(
  commands: Commands,
  call: Call,
  statement: Exclude<Statement, { kind: 'subscribe' }>,
  source: Fragment,
): Promise<Result> {
  const { namespace, queries, writes, definitions, pauses, plans } = commands;
  const { catalog, store } = namespace;
  const counted = (count: number): Result => tabulate(['count BIGINT'], [[count]]);
  const changing = (work: Promise<readonly string[] | void>): Promise<Result> =>
    work.then((notices) => done(notices ?? [])).finally(commands.retry);
  switch (statement.kind) {
    case 'query':
      return queries.select(call, (await inDuckdb(seeing(namespace, call), call, statement)).query);
    case 'insert':
      return counted(await insert(writes, call, await inDuckdb(namespace, call, statement)));
    case 'update':
    case 'delete':
      return counted(await modify(writes, call, statement).finally(commands.retry));
    case 'drop':
      return changing(drop(definitions, call, statement));
    case 'add column':
      return changing(addColumn(definitions, call, statement));
    case 'pause':
      return changing(setPaused(pauses, call.signal, statement.name, statement.paused));
    case 'flush':
      return commands.flush(call.signal).then(() => done());
    case 'set':
      return done(await set(definitions, call, statement.setting));
    case 'advance watermark':
      return advanceWatermark(definitions, call, statement.stream, statement.to).then(() => done());
    case 'show':
      return show(catalog, statement.what);
    case 'show create':
      return showCreate(catalog, statement.name);
    case 'show setting': {
      const name = statement.name.value.toLowerCase() as SettingName;
      return tabulate([name], [[store.settings.get(name)]]);
    }
    case 'describe':
      return describe(namespace, call, await inDuckdb(namespace, call, statement.subject));
    case 'explain':
      return explain(
        plans,
        call,
        await inDuckdb(namespace, call, statement.subject),
        statement.analyze,
      );
    default:
      return changing(create(definitions, call, statement, source));
  }
}
