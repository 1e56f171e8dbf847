/** From a Millrace script to a Flink job. */
import { nodesOf } from '../planner/graph.js';
import type { Relation } from '../planner/plan.js';
import { Planning } from '../planner/planning.js';
import type {
  CatalogObject,
  MaterializedView,
  SinkObject,
  Standing,
  Stream,
  Table,
} from '../runtime/catalog/objects.js';
import type { Offsets, SinkContext, TableContext } from '../runtime/connector.js';
import { translate } from '../runtime/db/errors.js';
import { foldName } from '../sql/quote.js';
import { declareLookup, declareSink, declareSource, prepareTargets } from './connectors/index.js';
import { Names, type Draft, type FlinkJob } from './job.js';
import { ScriptCompiler } from './logical.js';
import { QueryWriter } from './plan/index.js';
import { refuseEndingState } from './plan/lateness.js';
import { relationRows, type Relations, type Rows } from './plan/rows.js';
import { committedOffsets } from './resume.js';
import { isFed, Script } from './script.js';
import { flinkName, refusal } from './text.js';

export interface TranslateOptions {
  /** Where the script's relative paths start. */
  readonly baseDir: string;
  /** The job's name on Flink. */
  readonly name?: string;
  readonly parallelism?: number;
  /** Sources end at the input that is there when the job starts. */
  readonly once?: boolean;
  /** A stopped engine's data folder, at whose Kafka offsets the job starts. */
  readonly fromData?: string;
  /** The job is about to be submitted: expand variables, and create the tables that sinks need. */
  readonly submitting?: boolean;
}

const CHECKPOINT_INTERVAL = '10 s';

/** Declares each object on Flink when something first reads it. */
class Translation implements Relations {
  readonly #script: Script;
  readonly #draft: Draft;
  readonly #offsets: ReadonlyMap<string, Offsets>;
  readonly #read = new Map<CatalogObject, Rows>();
  readonly #lookedUp = new Map<CatalogObject, string>();
  /** Without windows, time-bounded joins or `allowed_lateness`, nothing needs Flink's time attributes. */
  readonly #timed: boolean;

  constructor(script: Script, draft: Draft, offsets: ReadonlyMap<string, Offsets>) {
    this.#script = script;
    this.#draft = draft;
    this.#offsets = offsets;
    this.#timed = script.namespace.catalog
      .all('materialized view', 'sink')
      .flatMap(({ planned }) => nodesOf(planned.plan))
      .some((node) => 'mustClose' in node || 'ranges' in node || node.kind === 'seal');
  }

  connectorOf(relation: Relation): string | undefined {
    const object = relation as Stream | Table | MaterializedView;
    if (object.kind === 'materialized view' || !isFed(object)) return undefined;
    return this.#script.contextOf(object)?.options.string('connector')?.toLowerCase();
  }

  async rowsOf(relation: Relation): Promise<Rows> {
    const object = relation as Stream | Table | MaterializedView;
    const rows =
      this.#read.get(object) ??
      (await this.#placed(object, () =>
        object.kind === 'materialized view' ? this.#view(object) : this.#source(object),
      ));
    this.#read.set(object, rows);
    return rows;
  }

  async lookupOf(relation: Relation): Promise<string> {
    const table = relation as Table;
    const context = this.#script.contextOf(table) as TableContext;
    const name =
      this.#lookedUp.get(table) ??
      (await this.#placed(table, () => declareLookup(this.#draft, table, context)));
    this.#lookedUp.set(table, name);
    return name;
  }

  sink(sink: SinkObject): Promise<void> {
    return this.#placed(sink, async () => {
      const into = this.#script.targetOf(sink);
      if (into && !into.connector) {
        throw refusal(
          `feedback into "${into.name}", a table that only this engine has,`,
          "give the table connector = 'mysql'",
        );
      }
      const writer = await this.#writer(sink);
      const input = await writer.sinkInput();
      if (sink.mode === 'append' && input.updating) {
        throw refusal(
          `the append mode of "${sink.name}", whose rows Flink would revise,`,
          "use mode = 'update' with a key, or keep the tables that it looks up in MySQL",
        );
      }
      const context = this.#script.contextOf(into ?? sink) as SinkContext | TableContext;
      await declareSink(this.#draft, sink, context, input);
    });
  }

  async #source(object: Stream | Table): Promise<Rows> {
    if (!this.connectorOf(object)) {
      throw refusal(
        `stream "${object.name}", which is fed by INSERT or HTTP,`,
        "send its rows to Kafka, and give it connector = 'kafka'",
      );
    }
    const offsets = this.#offsets.get(foldName(object.name));
    const context = this.#script.contextOf(object);
    const { rowtime, updating } = await declareSource(this.#draft, object, context, offsets);
    const time = object.kind === 'stream' && this.#timed && object.eventTime?.column.name;
    const rowtimes = new Map(time && rowtime ? [[flinkName(time), rowtime]] : []);
    return { ...relationRows(object), rowtimes, updating };
  }

  async #view(view: MaterializedView): Promise<Rows> {
    if (view.expired.length > 0)
      this.#draft.notices.add(`the retention of "${view.name}" does not apply on Flink`);
    return (await this.#writer(view)).view();
  }

  async #writer(object: Standing): Promise<QueryWriter> {
    refuseEndingState(object);
    const logical = await new ScriptCompiler(this.#script).logical(object);
    return new QueryWriter(this.#draft, this, object.name, logical);
  }

  /** An error without a place of its own is put at the object's name. */
  async #placed<T>(object: CatalogObject, work: () => Promise<T>): Promise<T> {
    return work().catch((thrown: unknown) => {
      const error = translate(thrown);
      throw error.with({ offset: error.offset ?? this.#script.statementOf(object).name.offset });
    });
  }
}

function draftOf(script: Script, options: TranslateOptions): Draft {
  const {
    store: { settings },
    catalog,
  } = script.namespace;
  const timezone = settings.get('timezone');
  const given = {
    'pipeline.name': options.name,
    'parallelism.default': options.parallelism?.toString(),
    'execution.runtime-mode': 'streaming',
    'execution.checkpointing.interval': CHECKPOINT_INTERVAL,
    'table.local-time-zone': timezone,
  };
  const skipped = [...script.skipped].filter((command) => command !== 'FLUSH');
  return {
    settings: new Map(
      Object.entries(given).flatMap(([key, value]) => (value ? [[key, value]] : [])),
    ),
    definitions: [],
    inserts: [],
    notices: new Set(skipped.map((command) => `${command} is left out: Flink runs only the sinks`)),
    names: new Names(catalog.named().map(({ name }) => name)),
    planning: new Planning(new ScriptCompiler(script)),
    timezone,
    once: options.once ?? false,
    reveal: options.submitting ?? false,
  };
}

async function jobOf(script: Script, options: TranslateOptions): Promise<FlinkJob> {
  const { catalog } = script.namespace;
  const [sinks, views] = [catalog.all('sink'), catalog.all('materialized view')];
  // Without sinks the views are still of use, in Flink's SQL client.
  const needed = catalog.closure((sinks.length > 0 ? sinks : views).map(({ id }) => id));
  const draft = draftOf(script, options);
  for (const { name } of views.filter((view) => !needed.includes(view)))
    draft.notices.add(`"${name}" is left out: no sink reads it`);
  const offsets = options.fromData ? await committedOffsets(options.fromData, needed) : new Map();
  const translation = new Translation(script, draft, offsets);
  for (const sink of sinks) await translation.sink(sink);
  if (sinks.length === 0) for (const view of views) await translation.rowsOf(view);
  if (options.submitting && sinks.length > 0) await prepareTargets(script, needed);
  const { settings, definitions, inserts, notices } = draft;
  return { settings, definitions, inserts, notices };
}

/** An error has its line and column in `text`, if it has a place. */
export async function translateScript(text: string, options: TranslateOptions): Promise<FlinkJob> {
  const script = await Script.open(options.baseDir);
  try {
    await script.run(text);
    return await jobOf(script, options);
  } catch (thrown) {
    const error = translate(thrown);
    throw error.offset === undefined ? error : error.locate(text, 0);
  } finally {
    await script.close();
  }
}
