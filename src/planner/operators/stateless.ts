/**
 * Steps that treat each row alone. For each, d(f(A)) = f(dA), so it keeps nothing and runs
 * nothing: its SQL becomes part of the next operator's.
 */
import { and, isColumn } from '../../sql/expressions.js';
import { columnName, display, print } from '../../sql/print.js';
import { factsOf } from '../facts.js';
import { columnsOf, has, readsAny } from '../graph.js';
import type { Filter, Item, Lateral, Project, Scan } from '../plan.js';
import type { Temporal, Union, Unnest, Values } from '../plan.js';
import { computable, decidable, sqlOf } from './guard.js';
import { derived, list, names, riders, unionAll } from './operator.js';
import type { Operator, Panes, Staged } from './operator.js';
import { shown } from './state.js';

/** With `whole`, it gives all that the relation holds instead of its changes. */
export function scan({ relation, fields }: Scan, whole: boolean): Operator {
  const select = fields.map(({ column, position }) => `c${position} AS ${columnName(column)}`);
  return {
    name: 'Scan',
    detail: `${relation.name} (${shown(fields.map(({ column }) => column))})`,
    async step(batch) {
      if (whole) {
        return {
          from: `(SELECT ${list(select)}, 1 AS _w FROM ${batch.contentsOf(relation)})`,
          net: true,
        };
      }
      const input = batch.changesOf(relation);
      const net = relation.facts.appendOnly || fields.length === relation.columns.length;
      if (!input) return undefined;
      const query = `SELECT ${list(select, riders(input))} FROM ${input.from}`;
      const ordered = relation.facts.origin !== 'derived';
      return { ...derived(input, query, net && input.net), ordered, landed: input.landed };
    },
  };
}

export function values({ columns, rows }: Values, whole: boolean): Operator {
  const text = rows.map((row) => `(${list(row.map((value) => print(value)))})`);
  const typed = columns.map(
    (one) => `CAST(${columnName(one)} AS ${one.type}) AS ${columnName(one)}`,
  );
  const from = `(SELECT ${list(typed)}, 1 AS _w FROM (VALUES ${list(text)}) AS v(${list(names(columns))}))`;
  return {
    name: 'Values',
    detail: `${rows.length} ${rows.length === 1 ? 'row' : 'rows'}`,
    step: async (batch) => (whole || batch.initial ? { from, net: true } : undefined),
  };
}

export function filter(plan: Filter | Temporal): Operator {
  const condition = and(plan.conditions);
  return {
    name: 'Filter',
    detail: display(condition),
    async step(batch, [changes]) {
      const [input, where] = await decidable(batch, changes, columnsOf(plan), condition);
      return input && derived(input, `FROM ${input.from} WHERE ${where}`);
    },
  };
}

/** The items but for the window's bounds. Undefined if something is computed from those. */
function besideBounds(items: readonly Item[], { bounds }: Panes): Item[] | undefined {
  const others = items.filter(({ column }) => !has(bounds, column));
  const untouched = items.every(({ column, expr }) =>
    has(bounds, column) ? isColumn(expr) && expr.id === column.id : !readsAny(expr, bounds),
  );
  return untouched ? others : undefined;
}

export function project(plan: Project): Operator {
  const exprs = plan.items.map(({ expr }) => expr);
  const onlyDrops = plan.items.every(({ column, expr }) => isColumn(expr) && expr.id === column.id);
  const keepsAll = columnsOf(plan.input).every((column) => has(exprs.filter(isColumn), column));
  const shownItems = plan.items.map(({ column, expr }) =>
    display(expr) === column.name ? column.name : `${display(expr)} AS ${column.name}`,
  );
  return {
    name: 'Project',
    detail: list(shownItems),
    async step(batch, [changes]) {
      const input = await computable(batch, changes, columnsOf(plan.input), exprs);
      if (!input) return undefined;
      const query = (items: readonly Item[], from: string, ...more: string[]): string => {
        const select = items.map(
          ({ column, expr }) => `${sqlOf(batch, expr)} AS ${columnName(column)}`,
        );
        return `SELECT ${list(select, riders(input), more)} FROM ${from}`;
      };
      const net = factsOf(plan).appendOnly || (input.net && keepsAll);
      const output = derived(input, query(plan.items, input.from), net);
      if (onlyDrops && input.rows !== undefined) return { ...output, within: input as Staged };
      if (input.landed !== undefined && exprs.every(isColumn))
        return { ...output, landed: input.landed };
      const { panes } = input;
      const others = panes && besideBounds(plan.items, panes);
      return others
        ? { ...output, panes: { ...panes, from: `(${query(others, panes.from, '_pane')})` } }
        : output;
    },
  };
}

export function unnest(plan: Unnest): Operator {
  const exprs = plan.items.map(({ expr }) => expr);
  const added = plan.items.map(
    ({ column, expr }) => `unnest(${print(expr)}) AS ${columnName(column)}`,
  );
  return {
    name: 'Unnest',
    detail: list(exprs.map(display)),
    async step(batch, [changes]) {
      const input = await computable(batch, changes, columnsOf(plan.input), exprs);
      return input && derived(input, `SELECT *, ${list(added)} FROM ${input.from}`);
    },
  };
}

export function lateral(plan: Lateral): Operator {
  const { call, ordinality, produced, outer } = plan;
  const made = `${print(call)} ${ordinality ? 'WITH ORDINALITY' : ''} AS made(${list(names(produced))})`;
  // A table function cannot be tried, but these scalar functions fail on the same arguments.
  const probe = /^json_/.test(call.name)
    ? [{ ...call, name: 'json_type' }]
    : /^(range|generate_series)$/.test(call.name)
      ? [call]
      : [];
  return {
    name: 'Lateral',
    detail: display(call),
    async step(batch, [changes]) {
      const input = await computable(batch, changes, columnsOf(plan.input), probe);
      const joined = outer ? `LEFT JOIN ${made} ON true` : `CROSS JOIN ${made}`;
      return input && derived(input, `FROM ${input.from} AS input ${joined}`);
    },
  };
}

export function union(plan: Union): Operator {
  return {
    name: 'UnionAll',
    detail: '',
    async step(_, inputs) {
      const present = inputs.filter((input) => input !== undefined);
      const trace = present[0]?.trace;
      const traced = present.every((input) => input.trace === trace) ? trace : undefined;
      const queries = inputs.map((input, index) => {
        const select = names(plan.sources[index] ?? []).map(
          (source, at) => `${source} AS ${names(plan.columns)[at]}`,
        );
        return input && `SELECT ${list(select, traced ? ['_w', '_at'] : '_w')} FROM ${input.from}`;
      });
      if (present.length === 0) return undefined;
      const [net, ordered] = [factsOf(plan).appendOnly, present.every((one) => one.ordered)];
      return { from: `(${unionAll(queries)})`, net, ordered, trace: traced };
    },
  };
}
