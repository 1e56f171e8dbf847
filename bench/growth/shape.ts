/** A kind of query, and the rows that make its history. The `growth` benchmark and tests share these. */

/** Streams `s` and `z`, and tables `t`, `named` and `fixed`. Rows come in time order, a second apart, on 20 keys. */
export type Input = 's' | 'z' | 't' | 'named' | 'fixed';

export interface Shape {
  readonly name: string;
  /** Its floats are rounded, since their sums depend on the order. */
  readonly query: string;
  /** The same query without Millrace's own syntax. */
  readonly plain?: string;
  /** The options of its view, as in `WITH (...)`. */
  readonly options?: string;
  readonly inputs: readonly Input[];
}

export const BATCH_ROWS = 100;

const COLUMNS = 'id BIGINT, k INTEGER, ts TIMESTAMP, v BIGINT, x DOUBLE, name VARCHAR';
const KEYS: Partial<Record<Input, string>> = { t: 'id', named: 'name', fixed: 'name' };

/** With `plain`, it is for DuckDB alone. */
export function definitionOf(input: Input, plain = false): string {
  if (KEYS[input]) return `CREATE TABLE ${input} (${COLUMNS}, PRIMARY KEY (${KEYS[input]}))`;
  if (plain) return `CREATE TABLE ${input} (${COLUMNS})`;
  return `CREATE STREAM ${input} (${COLUMNS}, WATERMARK FOR ts AS ts) WITH (retention = '0')`;
}

/** A row for each number `i` in `numbers`. Another `salt` gives the same rows other values. */
function rows(numbers: string, salt: string | number): string {
  return `SELECT i, i % 20, TIMESTAMP '2026-01-01' + to_seconds(i), hash(i, '${salt}') % 1000000,
    hash('${salt}', i) % 100000 / 7, 'user-' || (hash(i) >> 16) FROM ${numbers} AS r(i)`;
}

export function historyOf({ inputs }: Shape, history: number): string {
  return inputs
    .map((input) => `INSERT INTO ${input} ${rows(`range(${history})`, input)}`)
    .join(';');
}

/**
 * The writes of one batch, counted from 0. The streams and `t` get new rows, and `t` also changes
 * and loses some of its latest. In `named`, rows are replaced all over the table, and `fixed` stays.
 */
export function batchOf({ inputs }: Shape, history: number, batch: number): string {
  const from = history + batch * BATCH_ROWS;
  const fresh = `range(${from}, ${from + BATCH_ROWS})`;
  const writes = inputs.flatMap((input) => {
    if (input === 'fixed') return [];
    if (input === 'named')
      return `INSERT OR REPLACE INTO named ${rows(`(SELECT range * 7919 % ${history} FROM ${fresh})`, batch)}`;
    const insert = `INSERT INTO ${input} ${rows(fresh, input)}`;
    if (input !== 't') return insert;
    const update = `UPDATE t SET v = v // 2, x = x / 2 WHERE id BETWEEN ${from - 20} AND ${from - 11}`;
    return [insert, update, `DELETE FROM t WHERE id BETWEEN ${from - 10} AND ${from - 1}`];
  });
  return writes.join(';');
}

/** Makes the view `v`, and gives it its history. */
export function jobOf(shape: Shape, history: number): string {
  const options = shape.options ? `WITH (${shape.options})` : '';
  return `${shape.inputs.map((input) => definitionOf(input)).join(';')};
    CREATE MATERIALIZED VIEW v ${options} AS ${shape.query}; ${historyOf(shape, history)}; FLUSH`;
}
