/** The queries that find the spans which changes of the right side touch, and divide them anew. */
import type { Column } from '../../../sql/ast.js';
import { columnName } from '../../../sql/print.js';
import { has } from '../../graph.js';
import type { Nearest } from '../../join-facts.js';
import { numbered } from '../arrival-order.js';
import { list, names, unionAll } from '../operator.js';

export class SpanSql {
  /** Those of the right side, and the far end. */
  readonly columns: readonly Column[];
  readonly keys: readonly Column[];
  readonly time: Column;
  readonly start: Column;
  readonly end: Column;
  readonly #far: Column;
  readonly #right: readonly Column[];
  readonly #nearest: Nearest;

  constructor(right: readonly Column[], nearest: Nearest) {
    this.#right = right;
    this.#nearest = nearest;
    this.time = nearest.time.right;
    this.keys = right.filter(({ id }) => nearest.keys.some((key) => key.right.id === id));
    this.#far = { ...this.time, id: Math.max(...right.map(({ id }) => id)) + 1 };
    this.columns = [...right, this.#far];
    [this.start, this.end] = nearest.backward ? [this.time, this.#far] : [this.#far, this.time];
  }

  /**
   * The spans in which a change lies, ends included. A new key has one span for all time, with no
   * `_at`. Left rows can be affected only between `_low` and `_high`.
   */
  touched(changes: string, latest: string, ended: string | undefined): string {
    const [time, start, end] = names([this.time, this.start, this.end]);
    const usable = this.#usable(changes);
    const reach = this.#nearest.backward
      ? `greatest(s.${start}, d._first) AS _low, s.${end} AS _high`
      : `s.${start} AS _low, d._last AS _high`;
    const own = this.columns.map((one) => `${has(this.keys, one) ? 'd' : 's'}.${columnName(one)}`);
    const extremes = `min(${time}) AS _first, max(${time}) AS _last`;
    return unionAll([
      `SELECT ${list(own)}, s._at, ${reach}
      FROM (SELECT ${list(names(this.keys), extremes)} FROM ${usable} GROUP BY ALL HAVING count(*) > 0) AS d
      LEFT JOIN ${latest} AS s ON ${this.#sameKey('true')}
      WHERE (d._last < s.${start}) IS NOT TRUE`,
      ended &&
        `SELECT ${list(names(this.columns, 's'))}, s._at, s.${start}, s.${end}
      FROM ${ended} AS s ASOF JOIN ${usable} AS d ON ${this.#sameKey(`s.${end} >= d.${time}`)}
      WHERE (d.${time} < s.${start}) IS NOT TRUE`,
    ]);
  }

  /** A `FROM` item for the outermost `_low` and `_high` of each key's `touched` spans. */
  reach(touched: string): string {
    const low = 'min(_low) AS _low, count(_low) < count(*) AS _bottomless';
    const high = 'max(_high) AS _high, count(_high) < count(*) AS _topless';
    return `(SELECT ${list(names(this.keys), low, high)} FROM ${touched} GROUP BY ALL)`;
  }

  /**
   * The spans that cover the same times as the `touched` ones after the changes. A row with
   * `_fence` is no span, and marks where an untouched one begins. If rows can be removed, `stored`
   * has at least those that are now at the times of the changes.
   */
  replacing(touched: string, changes: string, stored: string | undefined): string {
    const [time, far] = names([this.time, this.#far]);
    const [all, usable] = [list(names(this.#right)), this.#usable(changes)];
    const atChange = (from: string, type: string): string =>
      `${from} AS s ${type} JOIN ${usable} AS d ON ${this.#sameKey(`s.${time} = d.${time}`)}`;
    const old = `(SELECT ${all}, false AS _fence FROM ${touched} UNION ALL BY NAME
      SELECT ${list(names(this.keys), `${far} AS ${time}`)}, true AS _fence FROM ${touched} WHERE ${far} IS NOT NULL)`;
    const added = stored ? atChange(stored, 'SEMI') : numbered({ from: usable });
    const points = unionAll([
      `SELECT ${all}, _fence, -1 AS _at FROM ${stored ? atChange(old, 'ANTI') : old}`,
      `SELECT ${all}, false, _at FROM ${added}`,
    ]);
    // In this order a span's far end is the time before its own, and of tied rows the first stays.
    const partition = this.keys.length > 0 ? `PARTITION BY ${list(names(this.keys))}` : '';
    const order = `${time} ${this.#nearest.backward ? 'DESC' : 'ASC'} NULLS LAST, _fence, _at`;
    return `FROM (
        SELECT ${all}, lag(${time}) OVER (${partition} ORDER BY ${order}) AS ${far}, _fence FROM (${points}))
      WHERE ${far} IS DISTINCT FROM ${time}`;
  }

  /** The rows that can match at all. */
  #usable(changes: string): string {
    const tests = names([this.time, ...this.keys]).map((name) => `${name} IS NOT NULL`);
    return `(SELECT ${list(names(this.#right))} FROM ${changes} WHERE ${tests.join(' AND ')})`;
  }

  #sameKey(also: string): string {
    return [...names(this.keys).map((name) => `s.${name} = d.${name}`), also].join(' AND ');
  }
}
