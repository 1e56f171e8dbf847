/** Plans a script's standing queries again, so that every expression knows its place in the script. */
import { isTableLike } from '../planner/facts.js';
import { planQuery, type Planned } from '../planner/index.js';
import type { Relation } from '../planner/plan.js';
import { Planning, type NamedQuery } from '../planner/planning.js';
import type { Standing } from '../runtime/catalog/objects.js';
import { targetOf } from '../runtime/compile/sink.js';
import { Compiler } from '../runtime/compile/queries/compiler.js';
import { Options } from '../runtime/options.js';
import { readQuery } from '../sql/duckdb/query.js';
import type { CreateSink, CreateView } from '../sql/statements/statement.js';
import type { Script } from './script.js';

export interface Logical extends Planned {
  /** It hands out the ids of any columns that are added. */
  readonly planning: Planning;
}

export class ScriptCompiler extends Compiler {
  readonly #script: Script;

  constructor(script: Script) {
    super(script.namespace, script.namespace.store.writer, script.access);
    this.#script = script;
  }

  /** A stateless view of tables is read as its query, so that a lookup reaches the table itself. */
  override async lookup(name: string): Promise<Relation | NamedQuery | undefined> {
    const object = this.#script.namespace.catalog.find(name);
    const opens =
      object?.kind === 'view' ||
      (object?.kind === 'materialized view' && isTableLike(object.facts));
    if (!opens) return super.lookup(name);
    const { tree } = await this.prepare((this.#script.statementOf(object) as CreateView).query);
    return { query: readQuery(tree), columns: object.columns };
  }

  async logical(object: Standing): Promise<Logical> {
    const statement = this.#script.statementOf(object) as CreateView | CreateSink;
    const prepared = await this.prepare(statement.query);
    const into = object.kind === 'sink' ? this.#script.targetOf(object) : undefined;
    // Flink's sinks drop a row whose key is null, with no check of ours.
    const target = into
      ? targetOf(into, await this.describe(prepared), statement.name).map((column, at) =>
          into.key.includes(at) ? { ...column, notNull: false } : column,
        )
      : object.columns;
    const lateness = new Options(statement.options).duration('allowed_lateness');
    const planning = new Planning(this, { emitOnClose: statement.emitOnClose, lateness });
    return { ...(await planQuery(planning, readQuery(prepared.tree), target, true)), planning };
  }
}
