/** `SHOW` and `DESCRIBE`. */
import type { ColumnInfo } from '../../sql/schema.js';
import { maskSecrets } from '../../sql/secrets.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { ObjectKind, Subject } from '../../sql/statements/statement.js';
import type { Result } from '../api.js';
import type { Catalog } from '../catalog/catalog.js';
import type { CatalogObject, InputColumn } from '../catalog/objects.js';
import type { Namespace } from '../compile/namespace.js';
import { Compiler } from '../compile/queries/compiler.js';
import { runSnapshot, tabulate, type Call } from './call.js';

type Described = ColumnInfo & Partial<InputColumn>;

export function show(catalog: Catalog, kinds: readonly ObjectKind[]): Result {
  const objects = catalog.named().filter(({ kind }) => kinds.includes(kind));
  const rows = objects.map(({ name, kind }) => [name, kind] as const);
  return tabulate(
    ['name', 'kind'],
    rows.sort(([a], [b]) => (a < b ? -1 : 1)),
  );
}

export function showCreate(catalog: Catalog, name: Name): Result {
  const object = catalog.find(name.value) ?? catalog.macro(name.value) ?? catalog.require(name);
  return tabulate(['name', 'sql'], [[object.name, maskSecrets(object.definition)]]);
}

function keyOf(object: CatalogObject | undefined): readonly number[] {
  const keys =
    object && 'planned' in object
      ? object.planned.facts.keys
      : object?.kind === 'table'
        ? object.facts.keys
        : [];
  return keys.toSorted((a, b) => a.length - b.length)[0] ?? [];
}

async function columnsOf(
  namespace: Namespace,
  call: Call,
  subject: Subject,
): Promise<readonly Described[]> {
  const { catalog, store } = namespace;
  if ('name' in subject) {
    const object = catalog.require(subject.name);
    return 'inputColumns' in object ? object.inputColumns : object.columns;
  }
  return store.database.using(async (db) => {
    const compiler = new Compiler(namespace, db, call.access);
    const prepared = await compiler.prepareSnapshot(subject.query);
    // To find its columns, DuckDB may read whole files.
    return runSnapshot(store.clock, call, db, prepared.runnable, () => compiler.describe(prepared));
  });
}

export async function describe(
  namespace: Namespace,
  call: Call,
  subject: Subject,
): Promise<Result> {
  const object = 'name' in subject ? namespace.catalog.require(subject.name) : undefined;
  const key = keyOf(object);
  const timed = object?.kind === 'stream' ? object.eventTime?.column.id : undefined;
  const rows = (await columnsOf(namespace, call, subject)).map((column, at) => {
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
