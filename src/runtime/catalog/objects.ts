/** The things that `CREATE` makes, as plain data. Their rows, state and connections are elsewhere. */
import type { Planned } from '../../planner/index.js';
import type { Relation } from '../../planner/plan.js';
import type { Macro } from '../../planner/planning.js';
import type { Closing } from '../../planner/time.js';
import type { Column, Expr } from '../../sql/ast.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { OptionEntry } from '../../sql/statements/statement.js';
import type { SinkMode } from '../connector.js';
import type { Added, Authorship } from './definition.js';

export interface Defined extends Authorship {
  readonly id: number;
  /** Of a view or sink that was planned anew under its old id: the id that names its state. */
  readonly storage?: number;
  readonly name: string;
  /** Its `CREATE` statement. */
  readonly definition: string;
  readonly columns: readonly ColumnInfo[];
  /** The ids of the objects that it needs. */
  readonly uses: readonly number[];
  /** The JavaScript functions that it calls. */
  readonly calls: readonly string[];
  /** A bad row stops it, instead of being set aside. */
  readonly strict: boolean;
}

/** A column of a stream or a table. Its id is its position. */
export interface InputColumn extends Column {
  readonly notNull: boolean;
  readonly default?: string;
  readonly metadata?: string;
  readonly optional?: boolean;
  readonly computed?: Expr;
  /** The computed value as it was written. */
  readonly formula?: string;
}

/** The connector that an object names, and the options for it. */
export interface ConnectorUse {
  readonly name: string;
  readonly options: readonly OptionEntry[];
}

export interface EventTime {
  readonly column: Column;
  /** Both in microseconds. */
  readonly delay: number;
  readonly maxFuture: number;
  /** In milliseconds. */
  readonly idleTimeout: number | undefined;
}

interface Source extends Defined, Relation {
  readonly inputColumns: readonly InputColumn[];
  readonly connector?: ConnectorUse;
  /** Whether `INSERT` and uploads may add rows. */
  readonly takesWrites: boolean;
}

export interface Stream extends Source {
  readonly kind: 'stream';
  readonly added: readonly Added[];
  readonly eventTime?: EventTime;
  /** In milliseconds. */
  readonly retention: number;
  /** Records a second. */
  readonly maxRate?: number;
}

export interface Table extends Source {
  readonly kind: 'table';
  /** The positions of its primary key's columns. */
  readonly key: readonly number[];
  readonly readOnly: boolean;
}

export interface View extends Defined {
  readonly kind: 'view';
  /** The query as the planner reads it, and as DuckDB runs it. */
  readonly text: string;
  readonly runnable: string;
  /** The system tables that it reads. */
  readonly system: readonly string[];
}

interface StandingQuery extends Defined {
  readonly planned: Planned;
  /** Its own `max_backlog`, in place of the engine's. */
  readonly maxBacklog?: number;
  /** For the `CREATE` that made it. */
  readonly notices: readonly string[];
}

export interface MaterializedView extends StandingQuery, Relation {
  readonly kind: 'materialized view';
  /** The rows behind these frontiers have outlived the view's retention. */
  readonly expired: readonly Closing[];
}

export interface SinkObject extends StandingQuery {
  readonly kind: 'sink';
  /** It has a connector, or the id of the table that it feeds. */
  readonly connector?: ConnectorUse;
  readonly into?: number;
  /** The positions of that table's columns which the query does not fill. */
  readonly omitted: readonly number[];
  readonly mode: SinkMode;
  /** The positions of the target's key. */
  readonly key: readonly number[];
  /** False if its changes are discarded. */
  readonly delivers: boolean;
  /** Deliveries need the whole result, and not only the changes. */
  readonly keepsResult: boolean;
}

export interface MacroObject extends Defined {
  readonly kind: 'macro';
  readonly body: string;
  readonly overloads: readonly Macro[];
}

/** The objects that batches keep current. */
export type Standing = MaterializedView | SinkObject;
export type CatalogObject = Stream | Table | View | MaterializedView | SinkObject | MacroObject;
export type OfKind<K extends CatalogObject['kind']> = Extract<CatalogObject, { kind: K }>;

/** The columns that records have. */
export function givenColumns({ inputColumns }: Stream | Table): InputColumn[] {
  return inputColumns.filter(({ computed }) => !computed);
}

/** The ids of what it reads, which leaves out the table that a sink feeds. */
export function readsOf(object: CatalogObject): readonly number[] {
  return object.kind === 'sink' && object.into !== undefined
    ? object.uses.slice(0, -1)
    : object.uses;
}

export function kindAndName({ kind, name }: CatalogObject): string {
  return `${kind} "${name}"`;
}
