/** What the dataflow keeps for each stream, table and standing query: its tables and their state. */
import type { Circuit } from '../../planner/circuit.js';
import type { StateTable } from '../../planner/operators/state-table.js';
import type { MillraceError } from '../../sql/errors.js';
import type { CatalogObject, Standing, Stream, Table } from '../catalog/objects.js';
import { circuitOf, resultOf, rowsTable } from '../compile/circuit.js';
import type { Connection } from '../db/database.js';
import { ChangeLog } from '../store/change-log.js';
import { StoredOffsets } from '../store/offsets.js';
import { Outbox } from '../store/outbox.js';
import type { Position } from '../store/positions.js';
import { StoredTable } from '../store/stored-table.js';
import { retainedRows, StreamLog } from '../store/stream-log.js';
import { WriteBack } from '../store/write-back.js';
import { RowBuilder } from './row-builder.js';

export class StreamNode {
  readonly kind = 'stream';
  readonly object: Stream;
  readonly builder: RowBuilder;
  readonly log: StreamLog;
  readonly offsets: StoredOffsets;
  readonly idleness: Idleness;

  constructor(object: Stream, now: number, warn: (message: string) => void) {
    this.object = object;
    this.builder = new RowBuilder(object, warn);
    this.log = new StreamLog(object.id, object.inputColumns, object.retention);
    this.offsets = new StoredOffsets(object.id);
    this.idleness = { lastInput: now, partInput: new Map(), trailing: false };
  }

  get definitions(): string[] {
    return [this.log.definition];
  }

  async load(db: Connection, batch: number): Promise<void> {
    await this.log.load(db, batch);
    if (this.object.connector) await this.offsets.load(db);
  }
}

/** When a stream last had input, by the engine's clock, for its `idle_timeout`. */
export interface Idleness {
  /** The time of the last row, or of the engine's start. */
  lastInput: number;
  /** The same for each of the source's parts, or the time when the part was first seen. */
  readonly partInput: Map<string, number>;
  /** The stream is idle, and only the clock keeps its watermark from going further. */
  trailing: boolean;
}

export class TableNode {
  readonly kind = 'table';
  readonly object: Table;
  readonly builder: RowBuilder;
  readonly stored: StoredTable;
  readonly log: ChangeLog;
  readonly offsets: StoredOffsets;
  /** Present if its writes go on to the outside table that it mirrors. */
  readonly writeBack: WriteBack | undefined;

  constructor(object: Table, warn: (message: string) => void) {
    const { id, columns, key, connector, takesWrites } = object;
    this.object = object;
    this.builder = new RowBuilder(object, warn);
    this.stored = new StoredTable(id, columns, key);
    this.log = new ChangeLog(id, columns);
    this.offsets = new StoredOffsets(id);
    this.writeBack = connector && takesWrites ? new WriteBack(id, columns) : undefined;
  }

  get definitions(): string[] {
    return [
      ...this.stored.definitions,
      this.log.definition,
      ...(this.writeBack?.definitions ?? []),
    ];
  }

  async load(db: Connection): Promise<void> {
    this.stored.waiting = await db.value(`SELECT count(*) FROM ${this.stored.pending}`);
    if (this.object.connector) await this.offsets.load(db);
    await this.writeBack?.load(db);
  }
}

/** The statement or the subscriber that a view serves while it is not in the catalog. */
export interface Owner {
  /** `build` is for a `CREATE`, and `query` for a subscription or an `EXPLAIN ANALYZE`. */
  readonly role: 'build' | 'query';
  /** Told that the view has failed, or that it or something that it reads was dropped. */
  end(reason: MillraceError): void;
  /** Gives a build a moment to finish, and then ends it. Says whether it had to. */
  cancel?(reason: MillraceError): Promise<boolean>;
}

/** A materialized view, or the query of a sink. */
export class ViewNode {
  readonly kind = 'view';
  readonly object: Standing;
  readonly circuit: Circuit;
  readonly result: StateTable | undefined;
  /** A materialized view has a log, and a sink that delivers has an outbox. */
  readonly log: ChangeLog | undefined;
  readonly outbox: Outbox | undefined;
  /** The ids of the relations whose changes it reads, and of those and the ones that it looks up. */
  readonly reads: readonly number[];
  readonly scans: readonly number[];
  owner: Owner | undefined;
  /** Undefined while it is live. */
  position: Position | undefined;
  /** Since it left the head: how many changes wait for it, and how many it has worked off. */
  backlog = 0;
  done = 0;
  /** While it is built: how many earlier rows of its inputs it has yet to read. */
  unfilled = 0;
  /** Its last step with any input took long. */
  slow = false;
  /** It has failed, and is to be tried once more. */
  retrying = false;
  /** Why its stored state cannot be used, if it cannot. It then stays failed until it is replaced. */
  misfit: string | undefined;
  lastMs: number | undefined;
  totalMs = 0;

  /** A view that takes the place of `former` under the same id keeps that one's log or outbox. */
  constructor(object: Standing, former?: ViewNode) {
    const { id, columns } = object;
    this.object = object;
    this.circuit = circuitOf(object);
    this.result = resultOf(object);
    if (object.kind === 'materialized view') this.log = former?.log ?? new ChangeLog(id, columns);
    else if (object.delivers)
      this.outbox =
        former?.outbox ?? new Outbox(id, columns, { key: object.key, result: this.result });
    this.reads = [...new Set(this.circuit.reads.map(({ relation }) => relation.id))];
    const scanned = this.circuit.nodes.flatMap(({ plan }) =>
      plan.kind === 'scan' ? plan.relation.id : [],
    );
    this.scans = [...new Set(scanned)];
  }

  get id(): number {
    return this.object.id;
  }

  /** Its state and its result. */
  get stateTables(): StateTable[] {
    return this.circuit.stateTables.concat(this.result ?? []);
  }

  get definitions(): string[] {
    const own = [...this.stateTables, ...(this.log ? [this.log] : [])];
    return [...own.map(({ definition }) => definition), ...(this.outbox?.definitions ?? [])];
  }

  /** Whether time alone can change it. */
  get followsClock(): boolean {
    const { object, circuit } = this;
    return (
      circuit.followsClock || ('expired' in object && object.expired.some(({ fact }) => fact.clock))
    );
  }

  /** Whether its rows, or its readers' rows, can depend on the frontiers. */
  get isTimed(): boolean {
    return (
      this.circuit.times.length > 0 ||
      this.circuit.stampsRows ||
      (this.log !== undefined && this.object.planned.facts.times.size > 0)
    );
  }

  async load(db: Connection): Promise<void> {
    await this.outbox?.load(db);
  }
}

export type SourceNode = StreamNode | TableNode;
export type GraphNode = SourceNode | ViewNode;

/** Plain views and macros have none. */
export function nodeFor(
  object: CatalogObject,
  now: number,
  warn: (message: string) => void,
): GraphNode | undefined {
  if (object.kind === 'stream') return new StreamNode(object, now, warn);
  if (object.kind === 'table') return new TableNode(object, warn);
  return 'planned' in object ? new ViewNode(object) : undefined;
}

/** A `FROM` item for the rows of a stream, table or materialized view as of its last batch. */
export function committedRows(node: GraphNode): string {
  if (node.kind === 'stream') return retainedRows(node.object.id);
  return node.kind === 'table' ? node.stored.committed : rowsTable(node.object);
}

/** How many accepted writes wait for a batch. */
export function waitingIn(node: SourceNode): number {
  return node.kind === 'stream' ? node.log.waiting : node.stored.waiting;
}
