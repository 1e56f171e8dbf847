/** Temporary views, and SQL on the context's engine. */
import type { Params } from '../../runtime/api.js';
import { UNTYPED, type LocalTable } from '../../runtime/commands/local-tables.js';
import type { Row } from '../../runtime/db/values.js';
import { MillraceError } from '../../sql/errors.js';
import { foldName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { EngineSlot } from '../engine-slot.js';
import { allItems, once, type Plan } from '../rdd/plan.js';
import type { RDD } from '../rdd/rdd.js';
import type { SparkContext } from '../spark-context.js';
import { DataFrame } from './data-frame.js';
import { frameOf, localTableOf, schemaOf, type Frame, type Schema } from './frame.js';

/** Usable as it is. Awaiting it runs the statement, and gives the same rows. */
export type SqlResult<R = Row> = DataFrame<R> & PromiseLike<DataFrame<R>>;

type Load = () => Promise<Frame>;

interface TempView {
  readonly name: string;
  readonly load: Load;
  /** The columns that it last had, which an empty batch cannot tell. */
  readonly last: { columns?: readonly ColumnInfo[] };
}

const QUERY = /^(\s|--.*\n|\/\*[^]*?\*\/)*(\(|(SELECT|WITH|FROM|VALUES|TABLE)\b)/i;
const NO_ROWS: Frame = { columns: [], rows: [] };

function mentions(text: string, name: string): boolean {
  const escaped = name.replace(/[^\p{L}\p{N}_]/gu, '.+');
  return new RegExp(`(?<!\\w)${escaped}(?!\\w)`, 'iu').test(text);
}

export class Session {
  readonly sparkContext: SparkContext;
  slot: EngineSlot;
  readonly #views = new Map<string, TempView>();
  /** Statements other than queries that have not finished. They run in order, awaited or not. */
  readonly #commands = new Set<Load>();

  constructor(sparkContext: SparkContext, slot: EngineSlot) {
    this.sparkContext = sparkContext;
    this.slot = slot;
  }

  frameOf(plan: Plan<unknown>, columns: readonly ColumnInfo[]): DataFrame {
    const load = once(async () => frameOf(await allItems(plan), columns));
    return new DataFrame(this, load);
  }

  createDataFrame(rdd: RDD<unknown>, schema: Schema = []): DataFrame {
    return this.frameOf(rdd.plan, schemaOf([schema]));
  }

  setTempView(name: string, load: Load): void {
    const last = this.#views.get(foldName(name))?.last ?? {};
    this.#views.set(foldName(name), { name, load, last });
  }

  dropTempView(name: string): boolean {
    return this.#views.delete(foldName(name));
  }

  /** A query reads the temporary views as they are now, and runs when its rows are needed. */
  sql<R = Row>(text: string, params?: Params, dialect: 'spark' | 'duckdb' = 'spark'): SqlResult<R> {
    const isQuery = QUERY.test(text);
    const views = [...this.#views.values()].filter(({ name }) => isQuery && mentions(text, name));
    const earlier = [...this.#commands];
    const run = async (): Promise<Frame> => {
      for (const command of earlier) await command();
      return this.#run(text, params, dialect, views);
    };
    let result: Promise<Frame> | undefined;
    const load: Load = () => (result ??= run().finally(() => this.#commands.delete(load)));
    if (!isQuery) this.#commands.add(load);
    const then: SqlResult<R>['then'] = (fulfilled, rejected) =>
      load()
        .then(() => new DataFrame<R>(this, load))
        .then(fulfilled, rejected);
    return Object.assign(new DataFrame<R>(this, load), { then });
  }

  /** Runs the statements that nobody has awaited. */
  async settle(): Promise<void> {
    for (const command of this.#commands) await command();
  }

  async #run(
    text: string,
    params: Params | undefined,
    dialect: 'spark' | 'duckdb',
    views: readonly TempView[],
  ): Promise<Frame> {
    const tables: LocalTable[] = [];
    let shapeless = false;
    for (const { name, load, last } of views) {
      const table = localTableOf(name, await load(), last.columns);
      if (table.columns.length > 0) last.columns = table.columns;
      else shapeless = true;
      tables.push({ ...table, columns: last.columns ?? [{ name: 'value', type: UNTYPED }] });
    }
    const engine = await this.slot.open();
    try {
      return (await engine.sql(text, params, { dialect, tables })).at(-1) ?? NO_ROWS;
    } catch (error) {
      // Until a view of objects has had a row, nothing can say what its columns are.
      const unbound = error instanceof MillraceError && error.code === 'invalid_query';
      if (shapeless && unbound) return NO_ROWS;
      throw error;
    }
  }
}
