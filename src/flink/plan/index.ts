/** Writes one standing query's logical plan as Flink SQL. */
import { columnsOf, sharedNodes } from '../../planner/graph.js';
import type { Plan, Scan, Union, Unnest } from '../../planner/plan.js';
import type { Planning } from '../../planner/planning.js';
import type { Column, Expr } from '../../sql/ast.js';
import { collect } from '../../sql/expressions.js';
import { innermostOf, isStruct } from '../../sql/types.js';
import type { SinkInput } from '../connectors/index.js';
import { Names, type Draft } from '../job.js';
import type { Logical } from '../logical.js';
import { flinkName, refusal } from '../text.js';
import { aggregate, over } from './aggregates.js';
import { constantRows, valuesOf } from './constants.js';
import { join } from './joins.js';
import { seal } from './lateness.js';
import { top } from './ranks.js';
import { aliased, only, rowsFrom, sqlOf, untimed, valued, withValues } from './rows.js';
import type { Relations, Rows, Value } from './rows.js';
import { Steps } from './steps.js';
import { gate, session, window } from './windows.js';
import { extended, filtered, placeOf, type Writer } from './writer.js';

async function scan({ relations }: Writer, { relation, fields, offset }: Scan): Promise<Rows> {
  if (relations.connectorOf(relation) === 'mysql') {
    throw refusal(
      `following the changes of MySQL table "${relation.name}"`,
      'join it to stream rows before they are aggregated, or send its changes through Kafka as debezium-json',
      offset,
    );
  }
  const rows = await relations.rowsOf(relation);
  const values = fields.map(({ column, position }) =>
    valued(column, (rows.values.get(position) as Value).sql),
  );
  return { ...rows, values: new Map(values) };
}

async function union(writer: Writer, { inputs, columns, sources }: Union): Promise<Rows> {
  const branches: { rows: Rows; values: Value[] }[] = [];
  for (const [index, input] of inputs.entries()) {
    const rows = await writer.rowsOf(input);
    const values = (sources[index] ?? []).map((column, at) => ({
      name: `c${at + 1}`,
      sql: sqlOf(rows, column),
    }));
    branches.push({ rows, values });
  }
  const rowtimes = new Map<string, string>();
  columns.forEach((_, at) => {
    const found = branches.map(({ rows, values }) => rows.rowtimes.get(values[at]?.sql ?? ''));
    if (found.includes(undefined)) return;
    const name = `_rowtime${at + 1}`;
    branches.forEach(({ values }, index) => values.push({ name, sql: found[index] as string }));
    rowtimes.set(flinkName(`c${at + 1}`), flinkName(name));
  });
  const values = columns.map((column, at) => valued(column, flinkName(`c${at + 1}`)));
  const updating = branches.some(({ rows }) => rows.updating);
  return { ...rowsFrom(writer.steps.union(branches), values), rowtimes, updating };
}

async function unnest(writer: Writer, plan: Unnest): Promise<Rows> {
  const [item, second] = plan.items;
  if (!item || second)
    throw refusal('unnest of several lists side by side', 'unnest one list', placeOf(plan));
  if (isStruct(innermostOf(item.column.type)))
    throw refusal('unnest of a list of structs', 'unnest a list of one field', placeOf(plan));
  const list = writer.planning.column('list', `${item.column.type}[]`);
  const input = await extended(writer, await writer.rowsOf(plan.input), [
    { column: list, expr: item.expr },
  ]);
  const rows = aliased(writer.steps.named({ ...input, window: undefined }), 'l');
  const name = new Names().take('element');
  const from = `${rows.from}\nCROSS JOIN UNNEST(${sqlOf(rows, list)}) AS u (${name})`;
  return only(withValues({ ...rows, from }, [valued(item.column, `u.${name}`)]), columnsOf(plan));
}

export class QueryWriter implements Writer {
  readonly draft: Draft;
  readonly planning: Planning;
  readonly relations: Relations;
  readonly steps: Steps;
  readonly owner: string;
  readonly #logical: Logical;
  readonly #shared: ReadonlySet<Plan>;
  readonly #written = new Map<Plan, Rows>();

  constructor(draft: Draft, relations: Relations, owner: string, logical: Logical) {
    this.draft = draft;
    this.planning = logical.planning;
    this.relations = relations;
    this.steps = new Steps(draft, owner);
    this.owner = owner;
    this.#logical = logical;
    this.#shared = sharedNodes(logical.plan);
  }

  /** Defines the query as a view. Its rows have positions for column ids. */
  async view(): Promise<Rows> {
    const rows = await this.rowsOf(this.#logical.plan);
    const columns = this.#output(rows);
    const values = new Map(columns.entries());
    return this.steps.view(flinkName(this.owner), { ...rows, values }, columns);
  }

  async sinkInput(): Promise<SinkInput> {
    const rows = untimed(await this.rowsOf(this.#logical.plan));
    const { from, where, groupBy, updating } = rows;
    const columns = this.#output(rows);
    if (this.steps.isEmpty && where.length === 0 && !groupBy)
      return { from, values: columns.map(({ sql }) => sql), updating };
    const name = this.draft.names.take(`${this.owner}_rows`);
    this.steps.view(name, { ...rows, values: new Map() }, columns);
    return { from: name, values: columns.map((column) => flinkName(column.name)), updating };
  }

  async rowsOf(plan: Plan): Promise<Rows> {
    const known = this.#written.get(plan);
    if (known) return known;
    const constants = await constantRows(this, plan);
    const written = constants ? valuesOf(this, plan, constants) : await this.#translate(plan);
    const rows = this.#shared.has(plan) ? this.steps.named(written) : written;
    this.#written.set(plan, rows);
    return rows;
  }

  #output(rows: Rows): Value[] {
    return this.#logical.output.map((column: Column) => valued(column, sqlOf(rows, column))[1]);
  }

  async #translate(plan: Plan): Promise<Rows> {
    switch (plan.kind) {
      case 'scan':
        return scan(this, plan);
      case 'filter':
        return filtered(this, await this.rowsOf(plan.input), plan.conditions);
      case 'project':
        return only(
          await extended(this, await this.rowsOf(plan.input), plan.items),
          columnsOf(plan),
        );
      case 'union':
        return union(this, plan);
      case 'unnest':
        return unnest(this, plan);
      case 'aggregate':
        return aggregate(this, plan);
      case 'over':
        return over(this, plan);
      case 'top':
        return top(this, plan);
      case 'join':
        return join(this, plan);
      case 'window':
        return window(this, plan);
      case 'session':
        return session(this, plan);
      case 'session-aggregate':
        throw new Error('a portable plan keeps its sessions apart from their aggregates');
      case 'gate':
        return gate(this, plan);
      case 'seal':
        return seal(this, plan);
      case 'temporal': {
        const isNow = (node: Expr): node is Expr & { kind: 'now' } => node.kind === 'now';
        throw refusal(
          'a filter on now(), which takes rows back as time passes,',
          'send every period to the sink, and filter by the clock where it is read',
          plan.conditions.flatMap((condition) => collect(condition, isNow))[0]?.offset,
        );
      }
      case 'lateral':
        throw refusal(`${plan.call.name}() in FROM`, 'unnest a list instead', plan.call.offset);
      case 'values':
        throw refusal('VALUES that read the clock', 'write constants', placeOf(plan));
    }
  }
}
