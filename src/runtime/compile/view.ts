/** Compiles a view or a materialized view from its statement. */
import { positional } from '../../planner/circuit.js';
import { delayed, sealedAmong } from '../../planner/time.js';
import { MillraceError } from '../../sql/errors.js';
import { sql } from '../../sql/fragment.js';
import { quoteName, quoteString } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { CreateView } from '../../sql/statements/statement.js';
import { definedBy, refuseRepeats, type Definition } from '../catalog/definition.js';
import type { MaterializedView, View } from '../catalog/objects.js';
import { Options } from '../options.js';
import { temporary } from '../store/names.js';
import { tryOut } from './expose.js';
import type { Scope } from './namespace.js';
import { isStrict } from './options.js';
import { Compiler, type Prepared } from './queries/compiler.js';
import { forgetfulInputs, planStanding, STANDING_OPTIONS } from './standing.js';

async function columnsOf(
  compiler: Compiler,
  prepared: Prepared,
  { columnNames }: CreateView,
): Promise<ColumnInfo[]> {
  const described = await compiler.describe(prepared);
  const extra = columnNames[described.length];
  if (extra) {
    const details = { offset: extra.offset, hint: 'name at most as many columns as the query has' };
    throw new MillraceError(
      'invalid_query',
      `the query has only ${described.length} columns`,
      details,
    );
  }
  const columns = described.map((column, at) => ({
    ...column,
    name: columnNames[at]?.value ?? column.name,
  }));
  refuseRepeats(columns.map(({ name }, at) => ({ value: name, offset: columnNames[at]?.offset })));
  return columns;
}

/** A query with these columns that fails when it is read. */
function unreadable(name: string, columns: readonly ColumnInfo[], reason: string): string {
  const failure = `error(${quoteString(`view "${name}" cannot be read: ${reason}`)})`;
  const items = columns.map(({ name, type }) => `CAST(NULL AS ${type}) AS ${quoteName(name)}`);
  return `SELECT ${items.join(', ')} WHERE ${failure}`;
}

export async function compileView(
  scope: Scope,
  statement: CreateView,
  definition: Definition,
): Promise<View> {
  const { access, columns: stored } = definition;
  new Options(statement.options).allowOnly([], 'a view');
  if (statement.emitOnClose) {
    const details = { offset: statement.name.offset, hint: 'write CREATE MATERIALIZED VIEW' };
    throw new MillraceError(
      'invalid_query',
      'a plain view cannot have EMIT ON WINDOW CLOSE',
      details,
    );
  }
  const name = statement.name.value;
  const compiler = new Compiler(scope, scope.db, access);
  const view = { kind: 'view', ...definedBy(definition, statement.name), strict: false } as const;
  let prepared: Prepared | undefined;
  try {
    prepared = await compiler.prepare(statement.query);
    const { source, runnable, uses, calls, system } = prepared;
    if (!stored) await tryOut(scope.db, sql`CREATE TEMP VIEW ${temporary('trial')} AS ${runnable}`);
    const columns = await columnsOf(compiler, prepared, statement);
    const built = {
      ...view,
      columns,
      uses,
      calls,
      system,
      text: source.text,
      runnable: runnable.text,
    };
    // A release may add columns to a system table, and a view of it follows.
    if (!stored || system.length > 0 || JSON.stringify(columns) === JSON.stringify(stored))
      return built;
    throw new MillraceError('invalid_query', 'its columns have changed');
  } catch (error) {
    // A file that it reads may have gone or changed, which must not keep the data folder shut.
    if (!stored || !(error instanceof MillraceError)) throw error;
    const query = unreadable(name, stored, error.message);
    const { uses = [], calls = [] } = prepared ?? {};
    return { ...view, columns: stored, uses, calls, system: [], text: query, runnable: query };
  }
}

export async function compileMaterializedView(
  scope: Scope,
  statement: CreateView,
  definition: Definition,
): Promise<MaterializedView> {
  const options = new Options(statement.options);
  options.allowOnly(['retention', ...STANDING_OPTIONS], 'a materialized view');
  const compiler = new Compiler(scope, scope.db, definition.access);
  const prepared = await compiler.prepare(statement.query);
  const columns = await columnsOf(compiler, prepared, statement);
  const { planned, notices } = await planStanding(
    compiler,
    prepared,
    columns,
    statement,
    definition,
  );

  const retention = options.duration('retention');
  const closings =
    retention === undefined ? [] : sealedAmong(positional(planned.output), planned.facts.times);
  if (retention !== undefined && closings.length === 0) {
    const hint =
      'select window_start or window_end of a window on a watermarked column, or set allowed_lateness and select the time that the query groups by';
    throw options.error('retention', 'retention needs windows that close', hint);
  }
  return {
    kind: 'materialized view',
    ...definedBy(definition, statement.name),
    columns,
    planned,
    uses: prepared.uses,
    calls: prepared.calls,
    ...(planned.ttl
      ? { facts: { ...planned.facts, keys: [] }, liveKeys: planned.facts.keys }
      : { facts: planned.facts }),
    notices: [
      ...notices,
      ...forgetfulInputs(planned).map(
        (input) =>
          `${statement.name.value} keeps the rows that the state_ttl of ${input} takes out, beside those of a key that returns`,
      ),
    ],
    expired: closings.map(({ column, fact }) => ({
      column,
      fact: delayed(fact, 1000 * (retention ?? 0)),
    })),
    strict: isStrict(options),
    maxBacklog: options.integer('max_backlog', 1),
  };
}
