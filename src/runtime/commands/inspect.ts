/** `SHOW`, `DESCRIBE` and `EXPLAIN`. */
import type { Node } from '../../planner/circuit.js';
import { explain as linesOf } from '../../planner/explain.js';
import { MillraceError } from '../../sql/errors.js';
import { Fragment } from '../../sql/fragment.js';
import type { ColumnInfo } from '../../sql/schema.js';
import { maskSecrets } from '../../sql/secrets.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { ObjectKind, Subject } from '../../sql/statements/statement.js';
import type { Result } from '../api.js';
import { backfill } from '../dataflow/backfill.js';
import type { InputColumn } from '../dataflow/row-builder.js';
import { withTables } from './lifecycle.js';
import type { CatalogObject, Standing } from '../catalog/objects.js';
import type { Core } from '../core.js';
import { Compiler } from '../compile/queries/compiler.js';
import { runSnapshot, tabulate, type Call } from './call.js';
import { watched } from './exclusive.js';
import { resolveSubject, unnamedView } from './subscribe.js';

type Described = ColumnInfo & Partial<InputColumn>;

export function show({ catalog }: Core, kinds: readonly ObjectKind[]): Result {
  const objects = catalog.named().filter(({ kind }) => kinds.includes(kind));
  const rows = objects.map(({ name, kind }) => [name, kind] as const);
  return tabulate(
    ['name', 'kind'],
    rows.sort(([a], [b]) => (a < b ? -1 : 1)),
  );
}

export function showCreate({ catalog }: Core, name: Name): Result {
  const object = catalog.find(name.value) ?? catalog.macro(name.value) ?? catalog.require(name);
  return tabulate(['name', 'sql'], [[object.name, maskSecrets(object.definition)]]);
}

function keyOf(object: CatalogObject | undefined): readonly number[] {
  const keys =
    object && 'circuit' in object
      ? object.circuit.planned.facts.keys
      : object?.kind === 'table'
        ? object.facts.keys
        : [];
  return keys.toSorted((a, b) => a.length - b.length)[0] ?? [];
}

async function columnsOf(call: Call, subject: Subject): Promise<readonly Described[]> {
  const { core, access } = call;
  if ('name' in subject) {
    const object = core.catalog.require(subject.name);
    return 'intake' in object ? object.intake.columns : object.columns;
  }
  return core.store.database.using(async (db) => {
    const compiler = new Compiler(core, db, access);
    const prepared = await compiler.prepareSnapshot(subject.query);
    // To find its columns, DuckDB may read whole files.
    return runSnapshot(call, db, prepared.runnable, () => compiler.describe(prepared));
  });
}

export async function describe(call: Call, subject: Subject): Promise<Result> {
  const object = 'name' in subject ? call.core.catalog.require(subject.name) : undefined;
  const key = keyOf(object);
  const timed = object?.kind === 'stream' ? object.eventTime?.column.id : undefined;
  const rows = (await columnsOf(call, subject)).map((column, at) => {
    const extra = [column.formula && `AS ${column.formula}`, at === timed && 'WATERMARK'];
    return [
      column.name,
      column.type,
      column.notNull ? 'NO' : 'YES',
      key.includes(at) ? 'PRI' : null,
      column.default ?? null,
      extra.filter(Boolean).join(', ') || null,
    ];
  });
  return tabulate(['column_name', 'column_type', 'null', 'key', 'default', 'extra'], rows);
}

async function measured({ db }: Core, { circuit }: Standing): Promise<string[]> {
  const sizes = new Map<Node, number>();
  for (const node of circuit.nodes.filter(({ state }) => state.length > 0)) {
    const counts = node.state.map(({ stateTable }) => `(SELECT count(*) FROM ${stateTable.table})`);
    sizes.set(node, await db.value<number>(`SELECT ${counts.join(' + ')}`));
  }
  return linesOf(circuit, (node) => {
    const { steps, ms } = node.totals;
    return `${steps} batches, ${ms.toFixed(1)} ms${sizes.has(node) ? `, ${sizes.get(node)} rows of state` : ''}`;
  });
}

/** Call it with the lock. With `analyze`, a query is run on the input that is still there. */
export async function explain(call: Call, subject: Subject, analyze: boolean): Promise<Result> {
  const { core, signal } = call;
  const named = 'name' in subject ? core.catalog.require(subject.name) : undefined;
  const report = (lines: readonly string[]): Result =>
    tabulate(
      ['plan'],
      lines.map((line) => [line]),
    );
  if (named && 'circuit' in named)
    return report(analyze ? await measured(core, named) : linesOf(named.circuit));
  const query = resolveSubject(core, subject);
  if (!(query instanceof Fragment)) {
    throw new MillraceError(
      'invalid_query',
      `"${query.name}" is a ${query.kind}, which has no plan`,
      {
        hint: 'EXPLAIN takes a view, a sink or a query; DESCRIBE shows columns',
      },
    );
  }
  const view = await unnamedView(call, query, 'emitOnClose' in subject && subject.emitOnClose);
  if (!analyze) return report(linesOf(view.circuit));
  const lines = await withTables(
    core,
    view,
    async () => (await watched(call, () => backfill(core, view, signal)), measured(core, view)),
  );
  await core.store.dropTables((id) => id === view.id);
  return report(lines);
}
