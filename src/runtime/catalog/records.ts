/** What the store keeps of each object's definition. */
import { quoteString } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Core } from '../core.js';
import type { Signature } from '../db/functions.js';
import { FORMAT } from '../store/folder.js';
import { stored } from '../store/store.js';
import type { Definition } from './definition.js';
import type { CatalogObject } from './objects.js';

export interface Recorded extends Definition {
  readonly name: string;
  readonly columns: readonly ColumnInfo[];
  readonly functions: Readonly<Record<string, Signature>>;
  /** Its tables and what each is for. State is read only by a plan that lays it out the same. */
  readonly layout: readonly string[];
  /** Its place in the order of dependency, where that is not the place of its id. */
  readonly position?: number;
  /** The format of the folder when its tables were last written or migrated; 1 if absent. */
  readonly format?: number;
}

/** Who wrote a definition, and in which dialect. */
export type Authorship = Pick<Definition, 'access' | 'dialect'>;

export function layoutOf(object: CatalogObject): string[] {
  const nodes = 'circuit' in object ? object.circuit.nodes : [];
  return nodes.flatMap(({ operator, state }) =>
    state.map(
      ({ label, stateTable }) =>
        `${operator.name} ${label}: ${stateTable.columns.map(({ type }) => type).join(', ')}`,
    ),
  );
}

/** The ids that the object's tables are named by. */
export function tableIds({ id, storage }: Pick<Definition, 'id' | 'storage'>): number[] {
  return storage === undefined ? [id] : [id, storage];
}

/** Call it in a transaction. It takes the place of a record with the same id. */
export async function save({ db }: Core, { id, text, ...detail }: Recorded): Promise<void> {
  const values = [id, quoteString(text), quoteString(JSON.stringify(detail))];
  await db.run(`DELETE FROM ${stored('objects')} WHERE id = ${id};
    INSERT INTO ${stored('objects')} VALUES (${values.join(', ')})`);
}

export function record(
  core: Core,
  object: CatalogObject,
  { access, dialect }: Authorship,
): Promise<void> {
  const { id, name, definition: text, columns, calls, storage } = object;
  return save(core, {
    ...{ id, text, name, access, dialect, columns, storage },
    functions: Object.fromEntries(calls.map((call) => [call, core.functions.signatureOf(call)])),
    layout: layoutOf(object),
    format: FORMAT,
    added: object.kind === 'stream' && object.added.length > 0 ? object.added : undefined,
  });
}

/** By id, each after all that it needs. */
export async function loadRecords({ db }: Core): Promise<Map<number, Recorded>> {
  const rows = await db.rows<{ id: number; definition: string; detail: string }>(
    `FROM ${stored('objects')}`,
  );
  const all = rows.map(({ id, definition, detail }) => ({
    ...(JSON.parse(detail) as Recorded),
    ...{ id, text: definition },
  }));
  const placeOf = ({ position, storage, id }: Recorded): number => position ?? storage ?? id;
  return new Map(all.sort((a, b) => placeOf(a) - placeOf(b)).map((one) => [one.id, one]));
}

/** Removes all that the store holds of the objects. Call it in a transaction. */
export async function erase({ db, store }: Core, objects: readonly CatalogObject[]): Promise<void> {
  const ids = objects.flatMap(tableIds);
  if (ids.length === 0) return;
  const owners = { objects: 'id', offsets: 'stream', receipts: 'target' };
  for (const [table, column] of Object.entries(owners)) {
    await db.run(`DELETE FROM ${stored(table)} WHERE ${column} IN (${ids.join(', ')})`);
  }
  await store.dropTables((id) => ids.includes(id));
}
