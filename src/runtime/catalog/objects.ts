/** The things that `CREATE` makes. */
import type { Circuit } from '../../planner/circuit.js';
import type { StateTable } from '../../planner/operators/state-table.js';
import type { Relation } from '../../planner/plan.js';
import type { Macro } from '../../planner/planning.js';
import type { Closing } from '../../planner/time.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Feed } from '../io/source-reader.js';
import type { Intake } from '../dataflow/row-builder.js';
import type { Reception } from '../io/push-source.js';
import type { EventTime } from '../dataflow/watermarks.js';
import type { Courier } from '../io/sink-writer.js';
import type { Outbox } from '../store/outbox.js';
import type { WriteBack } from '../io/write-back.js';
import type { StreamLog } from '../store/stream-log.js';
import type { StoredTable } from '../store/stored-table.js';
import type { Added } from './definition.js';

export interface Defined {
  readonly id: number;
  /** See `Definition`. */
  readonly storage?: number;
  readonly name: string;
  /** Its `CREATE` statement. */
  readonly definition: string;
  readonly columns: readonly ColumnInfo[];
  /** The objects that it needs. */
  readonly uses: readonly CatalogObject[];
  /** The JavaScript functions that it calls. */
  readonly calls: readonly string[];
  /** The statements that make its tables. */
  readonly tables: readonly string[];
  /** A bad row stops the job, instead of being set aside. */
  readonly strict: boolean;
}

export interface Stream extends Defined, Relation {
  readonly kind: 'stream';
  readonly intake: Intake;
  readonly log: StreamLog;
  readonly added: readonly Added[];
  readonly eventTime?: EventTime;
  readonly feed?: Feed;
  readonly reception?: Reception;
}

export interface Table extends Defined, Relation {
  readonly kind: 'table';
  readonly intake: Intake;
  readonly stored: StoredTable;
  readonly feed?: Feed;
  readonly writeBack?: WriteBack;
  /** It has the option `read_only`. */
  readonly readOnly?: boolean;
}

export interface View extends Defined {
  readonly kind: 'view';
  /** The query as the planner reads it, and as DuckDB runs it. */
  readonly text: string;
  readonly runnable: string;
  /** The system tables that it reads. */
  readonly system: readonly string[];
}

export interface MaterializedView extends Defined, Relation {
  readonly kind: 'materialized view';
  readonly circuit: Circuit;
  readonly result: StateTable;
  /** The rows behind these frontiers have outlived the view's retention. */
  readonly expired: readonly Closing[];
  /** It serves one subscription, has no name, and ends with it. */
  readonly transient: boolean;
}

export interface SinkObject extends Defined {
  readonly kind: 'sink';
  readonly circuit: Circuit;
  readonly connector: string;
  readonly mode: string;
  /** The whole result, where deliveries need more than the changes. */
  readonly result?: StateTable;
  /** Absent if the changes are discarded. */
  readonly outbox?: Outbox;
  readonly courier?: Courier;
  readonly into?: Table;
  /** The positions of that table's columns which the query does not fill. */
  readonly omitted?: readonly number[];
  /** For the `CREATE` that made it. */
  readonly notices: readonly string[];
}

export interface MacroObject extends Defined {
  readonly kind: 'macro';
  readonly body: string;
  readonly overloads: readonly Macro[];
}

export type Standing = MaterializedView | SinkObject;
export type CatalogObject = Stream | Table | View | MaterializedView | SinkObject | MacroObject;
export type OfKind<K extends CatalogObject['kind']> = Extract<CatalogObject, { kind: K }>;

/** What connects a stream or a table to the outside, if anything does. */
export function inputOf(object: Stream | Table): Feed | Reception | undefined {
  return object.feed ?? (object.kind === 'stream' ? object.reception : undefined);
}
