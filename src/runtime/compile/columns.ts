/** Types, defaults and computed values of a column list. */
import { positional } from '../../planner/circuit.js';
import { bindComputed } from '../../planner/scalars.js';
import type { Column, Select } from '../../sql/ast.js';
import { readQuery } from '../../sql/duckdb/query.js';
import { didYouMean, MillraceError } from '../../sql/errors.js';
import { Fragment, sql } from '../../sql/fragment.js';
import { quoteName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { ColumnClause } from '../../sql/statements/statement.js';
import { refuseRepeats, type Definition } from '../catalog/definition.js';
import type { InputColumn } from '../catalog/objects.js';
import { located } from '../db/errors.js';
import { temporary } from '../store/names.js';
import { tryOut } from './expose.js';
import type { Scope } from './namespace.js';
import { Compiler, type Prepared } from './queries/compiler.js';
import { refuseUnstorable } from './storable.js';

export function clausesOf(columns: readonly ColumnInfo[]): ColumnClause[] {
  refuseUnstorable(columns);
  return columns.map(({ name, type }) => ({
    name: { value: name },
    type: Fragment.join([type]),
    notNull: false,
  }));
}

export function checkMetadata(
  clauses: readonly ColumnClause[],
  known: readonly string[] = [],
  owner: string,
): void {
  for (const { name, metadata } of clauses) {
    if (metadata === undefined || known.includes(metadata)) continue;
    const all =
      known.length > 0
        ? `write METADATA FROM one of '${known.join("', '")}'`
        : 'leave METADATA out';
    const details = { offset: name.offset, hint: didYouMean(metadata, known) ?? all };
    throw new MillraceError('invalid_query', `${owner} has no metadata '${metadata}'`, details);
  }
}

export async function inputColumns(
  scope: Scope,
  definition: Definition,
  clauses: readonly ColumnClause[],
): Promise<{ columns: InputColumn[]; prepared: Prepared }> {
  refuseRepeats(clauses.map(({ name }) => name));
  const given = clauses.filter(({ computed }) => !computed);
  const derived = clauses.filter(({ computed }) => computed);
  if (given.length === 0) {
    const details = { offset: derived[0]?.name.offset, hint: 'add the columns that records have' };
    throw new MillraceError('invalid_query', 'every column is computed', details);
  }
  const item = ({ name, type, computed, default: fallback }: ColumnClause): Fragment => {
    const value = sql`(${computed ?? fallback ?? 'NULL'})`;
    return sql`${type ? sql`CAST(${value} AS ${type})` : value} AS ${quoteName(name.value)}`;
  };
  // One query has it all, for DuckDB to check and to type.
  const row = sql`SELECT ${Fragment.join(given.map(item), ', ')}`;
  const query = sql`SELECT ${Fragment.join(['*', ...derived.map(item)], ', ')} FROM (${row})`;
  const compiler = new Compiler(scope, scope.db, definition.access);
  const prepared = await compiler.prepare(query);
  const described = await compiler.describe(prepared).catch((error: unknown) => {
    throw placed(error, clauses);
  });
  if (!definition.columns) {
    refuseUnstorable(described);
    // Not every expression can be a default: a subquery cannot.
    for (const { default: fallback } of given) {
      if (!fallback) continue;
      const trial = sql`CREATE TEMP TABLE ${temporary('trial')} (value VARCHAR DEFAULT (${fallback}))`;
      await tryOut(scope.db, trial);
    }
    await located(row, (text) => scope.db.query(text));
  }

  const order = [...given, ...derived];
  const typed = clauses.map((clause) => ({
    name: clause.name.value,
    type: described[order.indexOf(clause)]?.type as string,
  }));
  const all = positional(typed);
  const columnOf = (clause: ColumnClause): Column => all[clauses.indexOf(clause)] as Column;
  const { items = [] } = derived.length > 0 ? (readQuery(prepared.tree) as Select) : {};
  const exprs = await bindComputed(
    compiler,
    given.map(columnOf),
    items.slice(1).map(({ expr }, at) => {
      const clause = derived[at] as ColumnClause;
      return { column: columnOf(clause), expr, offset: clause.name.offset };
    }),
  );
  const columns = clauses.map((clause) => ({
    ...columnOf(clause),
    notNull: clause.notNull,
    default: clause.default?.text,
    metadata: clause.metadata,
    formula: clause.computed?.text,
    computed: exprs[derived.indexOf(clause)],
  }));
  return { columns, prepared };
}

/** DuckDB gives no place for an unknown type. */
function placed(error: unknown, clauses: readonly ColumnClause[]): unknown {
  if (!(error instanceof MillraceError)) return error;
  const unknown = /type with name (.*) does not exist/i.exec(error.message)?.[1]?.toLowerCase();
  const clause = clauses.find(({ type }) => unknown && type?.text.toLowerCase().includes(unknown));
  return clause ? error.with({ offset: clause.type?.originOf(0) }) : error;
}
