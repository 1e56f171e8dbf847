/** Builds a view or a materialized view from its statement. */
import { Circuit, positional } from '../../planner/circuit.js';
import { StateTable } from '../../planner/operators/state-table.js';
import { sealedAmong, shifted } from '../../planner/time.js';
import { MillraceError } from '../../sql/errors.js';
import { sql } from '../../sql/fragment.js';
import { quoteName, quoteString } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { CreateView } from '../../sql/statements/statement.js';
import type { Core } from '../core.js';
import { Options } from '../options.js';
import { Compiler, type Prepared } from './queries/compiler.js';
import { tableOf, temporary } from '../store/store.js';
import { isStrict, refuseRepeats, type Definition } from '../catalog/definition.js';
import { tryOut } from './expose.js';
import type { MaterializedView, View } from '../catalog/objects.js';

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

export async function buildView(
  core: Core,
  statement: CreateView,
  { id, text, access, columns: stored }: Definition,
): Promise<View> {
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
  const compiler = new Compiler(core, core.db, access);
  const view = { kind: 'view', id, name, definition: text, tables: [], strict: false } as const;
  let prepared: Prepared | undefined;
  try {
    prepared = await compiler.prepare(statement.query);
    const { source, runnable, uses, calls, system } = prepared;
    if (!stored) await tryOut(core.db, sql`CREATE TEMP VIEW ${temporary('trial')} AS ${runnable}`);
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

/** The stored result of a circuit. */
export function resultOf(id: number, { planned: { output, facts } }: Circuit): StateTable {
  const columns = positional(output);
  const [key] = facts.keys.toSorted((a, b) => a.length - b.length);
  return new StateTable(tableOf(id, 'rows'), {
    columns,
    key: key && columns.filter((column) => key.includes(column.id)),
    appendOnly: facts.appendOnly,
  });
}

export async function buildMaterializedView(
  core: Core,
  statement: CreateView,
  { id, text, access }: Definition,
): Promise<MaterializedView> {
  const options = new Options(statement.options);
  options.allowOnly(['retention', 'on_error'], 'a materialized view');
  const compiler = new Compiler(core, core.db, access);
  const prepared = await compiler.prepare(statement.query);
  const columns = await columnsOf(compiler, prepared, statement);
  const planned = await compiler.plan(prepared, columns, statement.emitOnClose);
  const circuit = new Circuit(planned, (index) => tableOf(id, index));
  const result = resultOf(id, circuit);

  const retention = options.duration('retention');
  const closings = retention === undefined ? [] : sealedAmong(result.columns, planned.facts.times);
  if (retention !== undefined && closings.length === 0) {
    const hint = 'select window_start or window_end of a window on a watermarked column';
    throw options.error('retention', 'retention needs windows that close', hint);
  }
  return {
    kind: 'materialized view',
    ...{ id, name: statement.name.value, definition: text, columns, circuit, result },
    uses: prepared.uses,
    calls: prepared.calls,
    facts: planned.facts,
    expired: closings.map(({ column, fact }) => ({
      column,
      fact: shifted(fact, -1000 * (retention ?? 0)),
    })),
    tables: [result, ...circuit.stateTables].map((stateTable) => stateTable.definition),
    strict: isStrict(options),
    transient: false,
  };
}
