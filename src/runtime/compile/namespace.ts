/** What the names in a query can mean: objects, functions and files. */
import type { Catalog } from '../catalog/catalog.js';
import type { Connectors } from '../connector.js';
import type { Connection } from '../db/database.js';
import type { Functions } from '../db/functions.js';
import type { Store } from '../store/store.js';
import type { BuiltIn } from './queries/built-ins.js';

export interface Namespace {
  readonly catalog: Catalog;
  readonly functions: Functions;
  readonly builtIns: ReadonlyMap<string, BuiltIn>;
  /** Queries are checked in its database, and may not read its files. */
  readonly store: Store;
}

/** A namespace, with a connection on which DuckDB gives those names the same meaning. */
export interface Scope extends Namespace {
  readonly db: Connection;
  readonly connectors: Connectors;
}

/** Runs `work` in a scope with a connection of its own, so that it needs no lock. */
export function inScope<T>(
  namespace: Namespace,
  connectors: Connectors,
  work: (scope: Scope) => Promise<T>,
): Promise<T> {
  return namespace.store.database.using((db) => work({ ...namespace, db, connectors }));
}
