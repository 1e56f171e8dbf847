/** What the store keeps of each object's definition. */
import { quoteString } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Connection } from '../db/database.js';
import type { Functions, Signature } from '../db/functions.js';
import { FORMAT } from '../store/folder.js';
import { stored } from '../store/names.js';
import { withoutStreams } from '../store/progress.js';
import type { Transaction } from '../store/transaction.js';
import type { Definition } from './definition.js';
import type { CatalogObject, Defined } from './objects.js';

/** How the state of one operator is stored. */
export interface OperatorLayout {
  readonly name: string;
  readonly version: number;
  /** By label, the types of each table's columns. */
  readonly tables: Readonly<Record<string, string>>;
}

export interface Recorded extends Definition {
  readonly name: string;
  readonly columns: readonly ColumnInfo[];
  readonly functions: Readonly<Record<string, Signature>>;
  /** Format 1 has `layout` instead: a line for each state table, in the order of their numbers. */
  readonly state?: readonly OperatorLayout[];
  readonly layout?: readonly string[];
  /** Its place in the order of dependency, where that is not the place of its id. */
  readonly position?: number;
  /** The format of the folder when its tables were last written or migrated; 1 if absent. */
  readonly format?: number;
}

/** The shared tables that have rows of an object, each with its column for the object's id. */
const OWNERS = { objects: 'id', offsets: 'stream', receipts: 'target', positions: 'view' };

/** The ids that the object's tables are named by. */
export function tableIds({ id, storage }: Pick<Definition, 'id' | 'storage'>): number[] {
  return storage === undefined ? [id] : [id, storage];
}

/** It takes the place of a record with the same id. */
export async function saveRecord(
  tx: Transaction,
  { id, text, ...detail }: Recorded,
): Promise<void> {
  const values = [id, quoteString(text), quoteString(JSON.stringify(detail))];
  await tx.run(`DELETE FROM ${stored('objects')} WHERE id = ${id};
    INSERT INTO ${stored('objects')} VALUES (${values.join(', ')})`);
}

export function recordOf(
  object: CatalogObject,
  state: readonly OperatorLayout[],
  functions: Functions,
): Recorded {
  const { id, name, definition: text, columns, calls, storage, access, dialect } = object;
  return {
    ...{ id, text, name, access, dialect, columns, storage, state },
    planVersion: 'planned' in object ? object.planned.version : undefined,
    functions: Object.fromEntries(calls.map((call) => [call, functions.signatureOf(call)])),
    format: FORMAT,
    added: object.kind === 'stream' && object.added.length > 0 ? object.added : undefined,
  };
}

/** By id, each after all that it needs. */
export async function loadRecords(db: Connection): Promise<Map<number, Recorded>> {
  const rows = await db.rows<{ id: number; definition: string; detail: string }>(
    `FROM ${stored('objects')}`,
  );
  const all = rows.map(({ id, definition, detail }) => ({
    planVersion: 1,
    ...(JSON.parse(detail) as Recorded),
    ...{ id, text: definition },
  }));
  const placeOf = ({ position, storage, id }: Recorded): number => position ?? storage ?? id;
  return new Map(all.sort((a, b) => placeOf(a) - placeOf(b)).map((one) => [one.id, one]));
}

/** Removes all that the store holds of the objects. */
export async function erase(
  tx: Transaction,
  objects: readonly Pick<Defined, 'id' | 'storage'>[],
): Promise<void> {
  const ids = objects.flatMap(tableIds);
  if (ids.length === 0) return;
  for (const [table, column] of Object.entries(OWNERS))
    await tx.run(`DELETE FROM ${stored(table)} WHERE ${column} IN (${ids.join(', ')})`);
  await tx.dropTables((id) => ids.includes(id));
  tx.progress = withoutStreams(tx.progress, ids);
}

/** Removes what a `CREATE` or a subscription left when a crash cut it off. */
export async function eraseOrphans(tx: Transaction, records: Iterable<Recorded>): Promise<void> {
  const owners = new Set([...records].flatMap(tableIds));
  await tx.dropTables((id) => !owners.has(id));
  for (const table of ['offsets', 'positions'] as const)
    await tx.run(
      `DELETE FROM ${stored(table)} WHERE ${OWNERS[table]} NOT IN (SELECT id FROM ${stored('objects')})`,
    );
}
