/** A plan's operators, wired together. One step turns a batch's input into the result's changes. */
import type { Column } from '../sql/ast.js';
import { usesClock } from '../sql/expressions.js';
import type { ColumnInfo } from '../sql/schema.js';
import { factsOf } from './facts.js';
import { columnsOf, exprsOf, inputsOf } from './graph.js';
import type { Planned } from './index.js';
import { nameOf } from './names.js';
import { StateTable, type StateShape } from './operators/state-table.js';
import { operatorFor } from './operators/index.js';
import { list, names, stage } from './operators/operator.js';
import type { Batch, Input, Operator } from './operators/operator.js';
import { hasMoved } from './operators/state.js';
import { StateTtl, type Forgotten } from './operators/ttl.js';
import type { Plan, Relation } from './plan.js';
import { CLOCK, sealedAmong, type TimeFact } from './time.js';
import { regionsOf } from './ttl-regions.js';

export interface Node {
  readonly plan: Plan;
  /** What its state is stored under. No other node of its circuit has it. */
  readonly name: string;
  operator: Operator;
  readonly inputs: readonly Node[];
  /** It is part of a looked-up table. */
  readonly whole: boolean;
  readonly state: { readonly label: string; readonly stateTable: StateTable }[];
  readers: number;
  /** Since the engine opened. The time of a fused step counts for the one that runs it. */
  readonly totals: { steps: number; ms: number };
}

/** A relation's columns, with positions for ids. */
export function positional(columns: readonly ColumnInfo[]): Column[] {
  return columns.map(({ name, type }, id) => ({ kind: 'column', id, name, type }));
}

export class Circuit {
  readonly root: Node;
  /** Inputs come before their readers. */
  readonly nodes: Node[] = [];
  readonly planned: Planned;
  /** Every frontier that closes something in it. */
  readonly times: readonly TimeFact[];
  readonly stateTables: StateTable[];
  /** The relations whose changes it reads, each with the positions of the columns that it needs. */
  readonly reads: { relation: Relation; positions: number[] }[];
  readonly followsClock: boolean;
  /** It gives rows, or their keys, the time of their batch. */
  readonly stampsRows: boolean;
  readonly #built = [new Map<Plan, Node>(), new Map<Plan, Node>()] as const;
  readonly #tableName: (name: string, label: string) => string;

  readonly #ttls: readonly StateTtl[];

  /** With `hasResult`, `forget` tells which rows of the result go with the forgotten keys. */
  constructor(
    planned: Planned,
    tableName: (name: string, label: string) => string,
    hasResult = false,
  ) {
    this.planned = planned;
    this.#tableName = tableName;
    this.root = this.#build(planned.plan, false);
    const { ttl } = planned;
    const allocate = this.#allocate.bind(this);
    this.#ttls = ttl
      ? regionsOf(this.nodes).map((one) => new StateTtl(one, ttl, hasResult, allocate))
      : [];
    const followed = this.nodes.flatMap(({ plan, operator }) => [
      ...(operator.follows ?? []),
      ...sealedAmong(columnsOf(plan), factsOf(plan).times).map(({ fact }) => fact),
    ]);
    this.times = ttl ? [...followed, CLOCK] : followed;
    this.stateTables = this.nodes.flatMap(({ state }) => state.map(({ stateTable }) => stateTable));
    this.reads = this.nodes.flatMap(({ plan, whole }) =>
      plan.kind === 'scan' && !whole
        ? [{ relation: plan.relation, positions: plan.fields.map(({ position }) => position) }]
        : [],
    );
    this.stampsRows =
      ttl !== undefined ||
      this.nodes.some(({ plan }) => plan.kind === 'project' && exprsOf(plan).some(usesClock));
    this.followsClock =
      ttl !== undefined ||
      this.nodes.some(({ operator }) => operator.follows?.some(({ clock }) => clock));
  }

  /** Whether the batch has any work for it. */
  isDue(batch: Batch): boolean {
    const fed = batch.initial || this.reads.some(({ relation }) => batch.changesOf(relation));
    return fed || hasMoved(batch, this.times);
  }

  /** Forgets the keys that have outlived the `state_ttl`. It comes before `step`. */
  async forget(batch: Batch): Promise<Forgotten | undefined> {
    let forgotten: Forgotten | undefined;
    for (const ttl of this.#ttls) forgotten = (await ttl.expire(batch)) ?? forgotten;
    return forgotten;
  }

  /** The result's changes, with its columns named by position. They may be a query not yet run. */
  async step(batch: Batch): Promise<Input> {
    if (!this.isDue(batch)) return undefined;
    const results = new Map<Node, Input>();
    const evaluate = async (node: Node): Promise<Input> => {
      if (results.has(node)) return results.get(node);
      const inputs: Input[] = [];
      for (const input of node.inputs) {
        // A table is read only if there are rows to look it up.
        const needless = input.whole && !node.whole && !inputs[0];
        inputs.push(needless ? undefined : await evaluate(input));
      }
      const { operator, totals } = node;
      const due =
        batch.initial ||
        inputs.length === 0 ||
        inputs.some(Boolean) ||
        hasMoved(batch, operator.follows ?? []);
      const started = performance.now();
      let output = due ? await operator.step(batch, inputs) : undefined;
      if (node.readers > 1 && output?.landed === undefined) output = await stage(batch, output);
      totals.steps += Number(output !== undefined);
      totals.ms += performance.now() - started;
      results.set(node, output);
      return output;
    };
    const changes = await evaluate(this.root);
    if (!changes) return undefined;
    const { output, facts } = this.planned;
    const select = names(output).map((name, position) => `${name} AS c${position}`);
    const from = `(SELECT ${list(select)}, _w FROM ${changes.from})`;
    return { from, net: changes.net || facts.appendOnly, ordered: changes.ordered };
  }

  #allocate(
    { name, state }: Pick<Node, 'name' | 'state'>,
    label: string,
    shape: StateShape,
  ): StateTable {
    const stateTable = new StateTable(this.#tableName(name, label), shape);
    state.push({ label, stateTable });
    return stateTable;
  }

  #build(plan: Plan, whole: boolean): Node {
    const built = this.#built[whole ? 1 : 0];
    let node = built.get(plan);
    if (!node) {
      const looksUp = plan.kind === 'join' && plan.mode === 'lookup';
      const inputs = inputsOf(plan).map((input, at) =>
        this.#build(input, whole || (looksUp && at > 0)),
      );
      const twins = this.nodes.filter(
        (other) => !other.whole && nameOf(other.plan) === nameOf(plan),
      );
      const name = nameOf(plan) + (twins.length > 0 ? `_${twins.length + 1}` : '');
      const state: Node['state'] = [];
      const operator = operatorFor(plan, whole, (label, shape) =>
        this.#allocate({ name, state }, label, shape),
      );
      node = {
        plan,
        name,
        operator,
        inputs,
        whole,
        state,
        readers: 0,
        totals: { steps: 0, ms: 0 },
      };
      built.set(plan, node);
      this.nodes.push(node);
    }
    node.readers++;
    return node;
  }
}
