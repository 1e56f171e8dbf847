/** Rows with named columns, on their way between an RDD and SQL. They are computed once, on demand. */
import { EngineBase } from '../../runtime/engine/engine.js';
import { loadLocalTable } from '../../runtime/commands/local-tables.js';
import { located } from '../../runtime/db/errors.js';
import type { Row } from '../../runtime/db/values.js';
import { Fragment } from '../../sql/fragment.js';
import { quoteString } from '../../sql/quote.js';
import { saveParts } from '../rdd/files.js';
import { stage } from '../rdd/plan.js';
import { RDD } from '../rdd/rdd.js';
import { BatchScope } from '../rdd/scope.js';
import { localTableOf, type Frame } from './frame.js';
import { gridOf } from './grid.js';
import type { Session } from './session.js';

const { track } = BatchScope;

/** `R` is the shape of a row, as the caller knows it. */
export class DataFrame<R = Row> {
  readonly sparkSession: Session;
  readonly #load: () => Promise<Frame>;

  constructor(session: Session, load: () => Promise<Frame>) {
    this.sparkSession = session;
    this.#load = load;
  }

  /** The rows as plain objects, in one partition. */
  get rdd(): RDD<R> {
    const plan = stage(1, async () => [(await this.#load()).rows as R[]]);
    return new RDD(this.sparkSession.sparkContext, plan);
  }

  /** Queries that are written from now on read these rows under the name. */
  createOrReplaceTempView(name: string): void {
    this.sparkSession.setTempView(name, this.#load);
  }

  registerTempTable(name: string): void {
    this.createOrReplaceTempView(name);
  }

  collect(): Promise<R[]> {
    return this.rdd.collect();
  }

  count(): Promise<number> {
    return this.rdd.count();
  }

  take(count: number): Promise<R[]> {
    return this.rdd.take(count);
  }

  first(): Promise<R> {
    return this.rdd.first();
  }

  isEmpty(): Promise<boolean> {
    return this.rdd.isEmpty();
  }

  foreach(action: (row: R) => unknown): Promise<void> {
    return this.rdd.foreach(action);
  }

  foreachPartition(action: (rows: R[]) => unknown): Promise<void> {
    return this.rdd.foreachPartition(action);
  }

  show(truncate: boolean): Promise<void>;
  show(count?: number, truncate?: boolean | number): Promise<void>;
  show(count: number | boolean = 20, truncate: boolean | number = true): Promise<void> {
    if (typeof count === 'boolean') return this.show(20, count);
    const widest = truncate === true ? 20 : Number(truncate);
    const grid = this.#load().then((frame) => gridOf(frame, count, widest));
    return track(grid.then((text) => this.sparkSession.slot.print(text)));
  }

  /** Adds the rows to a stream or a table at once, by column name. A replay adds them again. */
  insertInto(name: string): Promise<void> {
    const insert = async (): Promise<void> => {
      const { rows } = await this.#load();
      await this.sparkSession.settle();
      await (await this.sparkSession.slot.open()).insert(name, rows);
    };
    return track(insert());
  }

  /** Writes a folder with one part, or with none if there are no rows. */
  saveAsParquetFile(path: string): Promise<void> {
    const save = async (): Promise<void> => {
      const table = localTableOf('rows', await this.#load());
      const { store } = EngineBase.hostOf(await this.sparkSession.slot.open());
      const write = (file: string): Promise<unknown> =>
        store.database.using(async (db) => {
          const copy = `COPY (${await loadLocalTable(db, table)}) TO ${quoteString(file)} (FORMAT parquet)`;
          return located(Fragment.join([copy]), (text) => db.run(text));
        });
      await saveParts(path, table.rows.length > 0 ? [{ extension: '.parquet', write }] : []);
    };
    return track(save());
  }
}
