/**
 * `state_ttl`, around the operators of one region.
 *
 * Rule: before a batch's input, delete the keys that were last touched too long ago from every
 * state table of the region. Then note the time for the keys of the rows that enter it.
 *
 *   10:00  (a, 1)  =>  +(a, sum 1)
 *   11:00  the clock, with a state_ttl of 1 hour  =>  (a, sum 1) expires
 *   11:30  (a, 2)  =>  +(a, sum 2)
 *
 * State: the time of each key, in the order of those times. An input that can take rows back is
 * kept too, so that the removal of a forgotten row is dropped. So is the output, if the result does
 * not show which key a row has.
 */
import type { Column } from '../../sql/ast.js';
import { columnName } from '../../sql/print.js';
import { TIMESTAMPTZ } from '../../sql/schema.js';
import type { Node } from '../circuit.js';
import { factsOf, keyOf } from '../facts.js';
import { columnsOf, has, inputsOf } from '../graph.js';
import { CLOCK, plusMicros } from '../time.js';
import { innerInputs } from '../ttl-keys.js';
import type { Region } from '../ttl-regions.js';
import { DAY, showInterval } from '../windows/spec.js';
import { inPlace, list, names, settle, stage, stageNetInOrder } from './operator.js';
import {
  unionAll,
  weighted,
  type Batch,
  type Input,
  type Operator,
  type Staged,
} from './operator.js';
import type { StateShape, StateTable } from './state-table.js';
import { hasMoved, shapeOf, shown } from './state.js';

/** The result's rows that go with forgotten keys: the keys under the result's names, or the rows. */
export type Forgotten =
  { readonly keys: Staged; readonly columns: readonly Column[] } | { readonly rows: Staged };

/** Where rows come into the region. */
interface Entry {
  readonly key: readonly Column[];
  readonly remembered: StateTable | undefined;
}

type AllocateFor = (node: Node, label: string, shape: StateShape) => StateTable;

function renaming(rows: Staged, from: readonly Column[], to: readonly Column[]): Staged {
  const items = names(from).map((name, at) => `${name} AS ${names(to)[at]}`);
  return {
    from: `(SELECT ${list(items)}, -1 AS _w FROM ${rows.from})`,
    net: true,
    rows: rows.rows,
  };
}

/** Stores the changes, and gives them without the removals of rows that are not stored. */
async function remember(
  batch: Batch,
  rows: StateTable,
  key: Column[],
  input: Input,
): Promise<Input> {
  const changes = await settle(batch, rows.columns, input);
  if (!changes) return undefined;
  const select = (weight: number | string, from: string): string =>
    weighted(rows.columns, weight, from);
  const unknown = await batch.stage(`${select(1, `${changes.from} WHERE _w < 0`)}
    EXCEPT ALL ${select(1, await rows.touchedBy(batch, changes, key))}`);
  const both = unknown && unionAll([select('_w', changes.from), `FROM ${unknown.from}`]);
  const known = both ? await stageNetInOrder(batch, rows.columns, both) : changes;
  await rows.apply(batch, known);
  return known;
}

export class StateTtl {
  readonly #region: Region;
  readonly #micros: number;
  readonly #top: Node;
  readonly #key: readonly Column[];
  readonly #time: Column;
  readonly #touched: StateTable;
  readonly #given: StateTable | undefined;
  readonly #tables: Region['tables'][number][];

  /** It replaces the operators of the region's nodes with ones that note what comes and goes. */
  constructor(region: Region, ms: number, keepsResult: boolean, allocate: AllocateFor) {
    const top = region.members.at(-1) as Node;
    const columns = columnsOf(top.plan);
    let id = Math.max(...columns.map((column) => column.id));
    [this.#region, this.#micros, this.#top] = [region, ms * 1000, top];
    this.#tables = [...region.tables];
    this.#key = region.key.map(({ within }): Column => {
      const [first, ...others] = [...within.values()].flat() as [Column, ...Column[]];
      // Only whole numbers are joined across types.
      const type = others.every((other) => other.type === first.type) ? first.type : 'HUGEINT';
      return { ...first, id: ++id, type };
    });
    this.#time = { kind: 'column', id: ++id, name: 'touched', type: TIMESTAMPTZ };
    // With the time in its key, a row that is touched again moves to the end of the table.
    const timed = [...this.#key, this.#time];
    this.#touched = allocate(top, 'touched', { columns: timed, key: timed });
    if (keepsResult && region.above && !region.shown) {
      const shape = { ...shapeOf(top.plan), key: keyOf(top.plan), sought: this.#key };
      this.#given = allocate(top, 'shown', { ...shape, columns: [...columns, ...this.#key] });
      this.#tables.push({ stateTable: this.#given, key: this.#key });
    }
    for (const node of region.members) node.operator = this.#around(node, allocate);
  }

  /** Forgets the keys whose time is up. */
  async expire(batch: Batch): Promise<Forgotten | undefined> {
    if (!hasMoved(batch, [CLOCK])) return undefined;
    const overdue = (time: string): string =>
      `${time} <= ${plusMicros(batch.after.now, -this.#micros)}`;
    const gone = await batch.stage(
      weighted(this.#key, -1, `${this.#touched.as('s')} WHERE ${overdue(columnName(this.#time))}`),
    );
    if (!gone) return undefined;
    const forgotten = await this.#inResult(batch, gone);
    for (const { stateTable, key } of this.#tables)
      await stateTable.evictKeys(batch, renaming(gone, this.#key, key), key);
    await this.#touched.evict(batch, overdue(this.#touched.stored(this.#time)));
    return forgotten;
  }

  async #inResult(batch: Batch, gone: Staged): Promise<Forgotten | undefined> {
    const { above = [], shown: positions } = this.#region;
    const output = columnsOf((above.at(-1) ?? this.#top).plan);
    if (positions) {
      const columns = positions.map((id) => ({ ...(output[id] as Column), id }));
      return { keys: renaming(gone, this.#key, columns), columns };
    }
    if (!this.#given) return undefined;
    const given = await this.#given.touchedBy(batch, gone, this.#key);
    let changes: Input = await batch.stage(weighted(columnsOf(this.#top.plan), -1, given));
    for (const { operator, inputs } of above) {
      if (!changes) return undefined;
      const constants: Input[] = [];
      for (const input of inputs.slice(1)) constants.push(await contentsOf(batch, input));
      changes = await operator.step(batch, [changes, ...constants]);
    }
    const items = names(output).map((name, at) => `${name} AS c${at}`);
    const rows = changes && (await batch.stage(`SELECT ${list(items)}, _w FROM ${changes.from}`));
    return rows && { rows };
  }

  #entriesOf(node: Node, allocate: AllocateFor): (Entry | undefined)[] {
    return inputsOf(node.plan).map((input, at) => {
      const key = this.#region.key.flatMap(({ inputs }) => inputs.get(node.plan)?.[at] ?? []);
      if (key.length === 0 || innerInputs(node.plan).includes(input)) return undefined;
      if (factsOf(input).appendOnly) return { key, remembered: undefined };
      const remembered = allocate(node, 'remembered', { ...shapeOf(input), sought: key });
      this.#tables.push({ stateTable: remembered, key });
      return { key, remembered };
    });
  }

  #around(node: Node, allocate: AllocateFor): Operator {
    const { operator } = node;
    const entries = this.#entriesOf(node, allocate);
    const length = showInterval({
      months: 0,
      days: Math.floor(this.#micros / DAY),
      micros: this.#micros % DAY,
    });
    const idle = `no row has touched (${shown(this.#key)}) for ${length}`;
    const { bound } = operator;
    const until = bound?.until ? `${bound.until} or ${idle}` : idle;
    return {
      ...operator,
      bound: bound && { ...bound, until, unbounded: false },
      step: async (batch, inputs) => {
        const entered: Input[] = [];
        for (const [at, input] of inputs.entries()) {
          const entry = entries[at];
          entered.push(entry ? await this.#enter(batch, entry, input) : input);
        }
        const output = await operator.step(batch, entered);
        return node === this.#top && this.#given ? this.#keep(batch, this.#given, output) : output;
      },
    };
  }

  async #enter(batch: Batch, { key, remembered }: Entry, input: Input): Promise<Input> {
    const changes = remembered
      ? await remember(batch, remembered, [...key], input)
      : (inPlace(input) ?? (await stage(batch, input)));
    const values = this.#key.map(
      (own, at) => `CAST(${names(key)[at]} AS ${own.type}) AS ${columnName(own)}`,
    );
    const keys =
      changes && (await batch.stage(`SELECT DISTINCT ${list(values)} FROM ${changes.from}`));
    if (!keys) return undefined;
    const old = await this.#touched.touchedBy(batch, keys, this.#key);
    const times = unionAll([
      weighted(this.#touched.columns, -1, old),
      `SELECT *, ${batch.after.now}, 1 FROM ${keys.from}`,
    ]);
    await this.#touched.apply(batch, await batch.stage(times));
    return changes;
  }

  async #keep(batch: Batch, given: StateTable, output: Input): Promise<Input> {
    const { plan } = this.#top;
    const changes = await settle(batch, columnsOf(plan), output);
    if (!changes) return undefined;
    const values = this.#region.key.map(({ within }, at) => {
      const own = (within.get(plan) ?? []).filter((column) => has(columnsOf(plan), column));
      const column = this.#key[at] as Column;
      return `CAST(coalesce(${list(names(own))}) AS ${column.type}) AS ${columnName(column)}`;
    });
    const all = list(names(columnsOf(plan)), values);
    await given.apply(batch, await batch.stage(`SELECT ${all}, _w FROM ${changes.from}`));
    return changes;
  }
}

/** The rows of a part of a circuit that is looked up, and so has no state. */
async function contentsOf(batch: Batch, { operator, inputs }: Node): Promise<Input> {
  const rows: Input[] = [];
  for (const input of inputs) rows.push(await contentsOf(batch, input));
  return operator.step(batch, rows);
}
