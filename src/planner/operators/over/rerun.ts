/** The one query in which `OVER` applies changes to the tails of their keys. */
import type { Column } from '../../../sql/ast.js';
import { columnName, printOrder } from '../../../sql/print.js';
import { agreeing, list, names } from '../operator.js';
import type { Derivation } from './derived.js';
import { ARRIVAL, type Reach } from './reach.js';

export interface Layout {
  readonly reach: Reach;
  readonly derivation: Derivation;
  readonly keys: readonly Column[];
  readonly inputs: readonly Column[];
  /** The inputs, the arrival and the derived columns. */
  readonly stored: readonly Column[];
  readonly appendOnly: boolean;
  /** The changes have their `ARRIVAL` already. */
  readonly numbered: boolean;
  /** SQL for the number that new rows follow. The highest of the rows that are read does for one axis. */
  readonly lastArrival?: string;
}

/** Aggregates for each key that `from` has rows of. */
export function perKey(
  keys: readonly Column[],
  aggregates: readonly string[],
  from: string,
): string {
  const by = keys.length > 0 ? `GROUP BY ${list(names(keys, 's'))}` : 'HAVING count(*) > 0';
  return `(SELECT ${list(names(keys, 's'), aggregates)} FROM ${from} ${by})`;
}

/** The rows of `from` as `s`, each with the further columns that `facts` has for its key. */
export function beside(
  keys: readonly Column[],
  from: string,
  facts: string,
  join = 'JOIN',
): string {
  const further = keys.length > 0 ? `d.* EXCLUDE (${list(names(keys))})` : 'd.*';
  return `(SELECT s.*, ${further} FROM ${from} AS s ${join} ${facts} AS d ON ${agreeing(keys)}) AS s`;
}

/** The name for the value that an output column had before the changes. */
export function was(column: Column): string {
  return `_was${column.id}`;
}

/** The changes, each with its `ARRIVAL`. */
function arrived({ inputs, numbered, lastArrival }: Layout, changes: string): string {
  const arrival = columnName(ARRIVAL);
  if (numbered) return `FROM ${changes}`;
  const last = lastArrival ?? `(SELECT coalesce(max(${arrival}), 0) FROM kept)`;
  return `SELECT * REPLACE (${arrival} + ${last} AS ${arrival})
    FROM (SELECT ${list(names(inputs))}, _w, row_number() OVER () AS ${arrival} FROM ${changes})`;
}

/** `kept` with `_gone` for the rows that are removed. Of equal rows, the latest go first. */
function marked({ inputs: own, appendOnly, numbered }: Layout): string {
  const inputs = numbered ? [...own, ARRIVAL] : own;
  if (appendOnly) return 'SELECT *, false AS _gone FROM kept';
  const removed = perKey(inputs, ['count(*) AS _times'], 'changed AS s WHERE _w < 0');
  const nth = `row_number() OVER (PARTITION BY ${list(names(inputs))} ORDER BY ${columnName(ARRIVAL)} DESC)`;
  return `SELECT s.*, false AS _gone FROM kept AS s ANTI JOIN ${removed} AS d ON ${agreeing(inputs)}
    UNION ALL SELECT * EXCLUDE (_times), ${nth} <= _times FROM ${beside(inputs, 'kept', removed)}`;
}

/**
 * A query for the rows whose storage or result changes, in the order of the axis. `kept` has the
 * stored rows of the changed keys, from as far back as the changes need. A row that is `_stored` is
 * in `kept`, and one that is `_gone` is removed. A row that is `_retired` is no longer needed for
 * rows that come at the end of its key. `_revised` says that its result differs from the one given.
 */
export function rerun(layout: Layout, changes: string, kept: string): string {
  const { reach, derivation, keys, inputs, stored } = layout;
  const { axis } = reach;
  const { outputs, hidden, windows, seeds, back } = derivation;
  const arrival = columnName(ARRIVAL);
  const given = outputs.map(({ column }) => column);
  const revised = given
    .map((one) => `${columnName(one)} IS DISTINCT FROM ${was(one)}`)
    .join(' OR ');
  const values = [...outputs, ...hidden].map(({ column, value, felt }) => {
    const name = columnName(column);
    return `CASE WHEN NOT _stored OR ${felt} THEN CAST(${value} AS ${column.type}) ELSE s.${name} END AS ${name}`;
  });
  const old = given.map((column) => `s.${columnName(column)} AS ${was(column)}`);
  const places = perKey(keys, [`${axis.earliest(axis.name)} AS _place`], 'changed AS s');
  const starts = perKey(
    keys,
    [`count(*) FILTER (${axis.before(axis.name, '_place')}) AS _earlier`, ...seeds.select],
    beside(keys, 'kept', 'places'),
  );
  const ends = perKey(keys, [`${axis.latest(axis.name)} AS _end`], 'computed AS s');
  const inReach = axis.notBefore(axis.name, axis.furthestBack('_end', reach.spans));
  const cuts = perKey(
    keys,
    [`${axis.earliest(columnName(back), inReach)} AS _cut`],
    beside(keys, 'computed', ends),
  );
  const facts = `(FROM ${beside(keys, 'places', starts, 'LEFT JOIN')})`;
  return `
    WITH kept AS MATERIALIZED (SELECT ${list(names(stored))} FROM ${kept}),
      changed AS MATERIALIZED (${arrived(layout, changes)}),
      places AS ${places},
      marked AS (${marked(layout)}),
      windowed AS (
        SELECT *, ${list(windows.select)} FROM (
          SELECT * EXCLUDE (_gone), true AS _stored FROM marked WHERE NOT _gone
          UNION ALL BY NAME SELECT * EXCLUDE (_w), false AS _stored FROM changed WHERE _w > 0)),
      computed AS MATERIALIZED (
        SELECT ${list(names([...inputs, ARRIVAL]), values, old)}, _stored,
          ${axis.notBefore(axis.name, '_place')} AS _rerun
        FROM ${beside(keys, 'windowed', facts)})
    SELECT * EXCLUDE (_rerun, _cut), false AS _gone, ${axis.before(axis.name, '_cut')} AS _retired,
      NOT _stored OR ${revised} AS _revised
    FROM ${beside(keys, 'computed', cuts)} WHERE _rerun OR _retired OR _revised
    UNION ALL BY NAME
    SELECT *, ${list(old)}, true AS _stored, false AS _retired, true AS _revised
    FROM marked AS s WHERE _gone
    ORDER BY ${printOrder([axis.ordering])}, ${arrival}`;
}
