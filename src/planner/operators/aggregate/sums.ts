/** Calls that follow from sums alone, so that no removal makes them read their group. */
import type { Call, Column } from '../../../sql/ast.js';
import * as e from '../../../sql/expressions.js';
import { columnName, print } from '../../../sql/print.js';
import { bitsOf, isUnsigned } from '../../../sql/schema.js';
import { renamed, Rows, type Slot } from '../accumulators.js';
import { list } from '../operator.js';
import type { CallState } from './call-state.js';
import { exactSum, plainSum } from './float-sum.js';

const asDouble = ({ args: [arg = e.NULL] }: Call): string => `CAST(${print(arg)} AS DOUBLE)`;

export function floatSum(call: Call, appendOnly: boolean, average: boolean): CallState {
  const [rows, value] = [new Rows(call.filter, appendOnly), asDouble(call)];
  const sum = exactSum(rows, value, 1);
  return {
    basis: renamed(call, 'fsum'),
    slots: [rows.count(0, `${value} IS NOT NULL`), ...sum.slots],
    finish: (slots) =>
      `CASE WHEN ${slots[0]} > 0 THEN ${sum.total(slots)} ${average ? `/ ${slots[0]}` : ''} END`,
  };
}

/** DuckDB averages months, days and microseconds apart, and carries each remainder down like this. */
export function averageInterval(call: Call, arg: Column, appendOnly: boolean): CallState {
  const rows = new Rows(call.filter, appendOnly);
  const part = (unit: string): string => `datepart('${unit}', ${columnName(arg)})`;
  const parts = [
    `${part('year')} * 12 + ${part('month')}`,
    part('day'),
    `${part('hour')} * 3600000000 + ${part('minute')} * 60000000 + ${part('microsecond')}`,
  ];
  return {
    basis: renamed(call, 'avg'),
    slots: [
      rows.count(0, `${columnName(arg)} IS NOT NULL`),
      ...parts.map((value, at) => rows.sum(at + 1, value, 'HUGEINT', false)),
    ],
    finish(slots) {
      const [n, months, days, micros] = slots;
      const spare = `${months} % ${n} * 30`;
      const carried = `(${days} % ${n} + ${spare} % ${n}) * 86400000000 // ${n}`;
      return `CASE WHEN ${n} > 0 THEN to_months((${months} // ${n})::INTEGER)
        + to_days((${days} // ${n} + ${spare} // ${n})::INTEGER)
        + to_microseconds((${micros} // ${n} + ${micros} % ${n} + ${carried})::BIGINT) END`;
    },
  };
}

/** What DuckDB stores for an infinite timestamp, and averages like any other. */
const INFINITE_MICROS = 2n ** 63n - 1n;

/** `type` is that of the result: a timestamp with or without a zone. */
export function averageTime(call: Call, arg: Column, type: string, appendOnly: boolean): CallState {
  const [rows, time] = [new Rows(call.filter, appendOnly), `CAST(${columnName(arg)} AS ${type})`];
  const micros = `CASE WHEN NOT isinf(${time}) THEN epoch_us(${time})
    WHEN ${time} > 'epoch' THEN ${INFINITE_MICROS} WHEN ${time} < 'epoch' THEN -${INFINITE_MICROS} END`;
  const make = type === 'TIMESTAMP' ? 'make_timestamp' : 'make_timestamptz';
  return {
    basis: renamed(call, 'avg'),
    slots: [rows.count(0, `${time} IS NOT NULL`), rows.sum(1, micros, 'HUGEINT', false)],
    finish: ([n, sum]) => `CASE WHEN ${n} = 0 THEN NULL
      WHEN ${sum} // ${n} = ${INFINITE_MICROS} THEN 'infinity' WHEN ${sum} // ${n} = -${INFINITE_MICROS} THEN '-infinity'
      ELSE ${make}((${sum} // ${n} + (${sum} % ${n} > ${n} // 2)::INTEGER)::BIGINT) END`,
  };
}

/** Skewness and kurtosis. DuckDB has them from sums of powers too, and these steps round as its own do. */
export function higherMoment(call: Call, appendOnly: boolean): CallState {
  const [rows, value] = [new Rows(call.filter, appendOnly), asDouble(call)];
  const isSkew = call.name === 'skewness';
  const slots = [rows.count(0, `${value} IS NOT NULL`)];
  const sums = (isSkew ? [1, 2, 3] : [1, 2, 3, 4]).map((power) => {
    const term = power > 1 ? `pow(${value}, ${power})` : value;
    const sum = (appendOnly ? plainSum : exactSum)(rows, term, slots.length);
    slots.push(...sum.slots);
    return sum;
  });
  const m2 = '(s.r * (s.p2 - s.p1 * s.p1 * s.r))';
  const m3 = '(s.p3 - 3 * s.p2 * s.p1 * s.r + 2 * pow(s.p1, 3) * s.r * s.r)';
  const m4 = `(s.r * (s.p4 - 4 * s.p3 * s.p1 * s.r + 6 * s.p2 * s.p1 * s.p1 * s.r * s.r - 3 * pow(s.p1, 4) * pow(s.r, 3)))`;
  const skewness = `CASE WHEN s.n <= 2 THEN NULL WHEN ${m2} <= 0 THEN 'nan'::DOUBLE
    ELSE sqrt(s.n * (s.n - 1)) / (s.n - 2) * s.r * ${m3} / sqrt(pow(${m2}, 3)) END`;
  const kurtosis =
    call.name === 'kurtosis_pop'
      ? `CASE WHEN s.n > 1 AND ${m2} > 0 THEN ${m4} / (${m2} * ${m2}) - 3 END`
      : `CASE WHEN s.n > 3 AND ${m2} > 0
          THEN (s.n - 1) * ((s.n + 1) * ${m4} / (${m2} * ${m2}) - 3 * (s.n - 1)) / ((s.n - 2) * (s.n - 3)) END`;
  return {
    basis: renamed(call, isSkew ? 'skewness' : 'kurtosis'),
    slots,
    finish(names) {
      const powers = sums.map((sum, at) => `p${at + 1}: ${sum.total(names)}`);
      const totals = `{n: ${names[0]}::DOUBLE, r: 1 / ${names[0]}, ${list(powers)}}`;
      return `list_transform([${totals}], lambda s: ${isSkew ? skewness : kurtosis})[1]`;
    },
  };
}

/** Over a row for each distinct value, with its `count`. */
export function entropy(call: Call, count: Column): CallState {
  const rows = new Rows(e.operation('IS NOT NULL', ...call.args), false);
  const times = columnName(count);
  const weight = (n: string): string => `(${n} * log2(greatest(${n}, 1)))`;
  const sum = exactSum(rows, weight(times), 1);
  return {
    basis: call,
    slots: [rows.sum(0, times, 'BIGINT', false), ...sum.slots],
    finish: (slots) =>
      `CASE WHEN ${slots[0]} > 0 THEN (${weight(`${slots[0]}`)} - ${sum.total(slots)}) / ${slots[0]} ELSE 0 END`,
  };
}

/** A second `xor` with a value takes it out again. */
export function parity(call: Call, arg: Column): CallState {
  const [rows, value] = [new Rows(call.filter, false), columnName(arg)];
  const partial = rows.aggregate(`bit_xor(${value})`);
  return {
    basis: call,
    slots: [
      rows.count(0, `${value} IS NOT NULL`),
      { type: arg.type, partial, combine: ([, bits]) => `bit_xor(${bits})` },
    ],
    finish: ([n, bits]) => `CASE WHEN ${n} > 0 THEN ${bits} END`,
  };
}

/** `bit_and` and `bit_or`, from the number of rows that have each bit. */
export function bitCounts(call: Call, arg: Column): CallState {
  const [rows, value, width] = [new Rows(call.filter, false), columnName(arg), bitsOf(arg.type)];
  const bits = Array.from({ length: width }, (_, bit) => `sum(_w * ((${value} >> ${bit}) & 1))`);
  const counts: Slot = {
    type: 'BIGINT[]',
    partial: `[${list(bits.map((bit) => `coalesce(${rows.aggregate(bit)}, 0)`))}]`,
    combine: ([, slot]) =>
      `list_reduce(list(${slot}), lambda a, b: list_transform(list_zip(a, b), lambda p: p[1] + p[2]))`,
  };
  const sign = isUnsigned(arg.type) ? '1' : `CASE WHEN i = ${width} THEN -1 ELSE 1 END`;
  return {
    basis: renamed(call, 'bit_or'),
    slots: [rows.count(0, `${value} IS NOT NULL`), counts],
    finish: ([n, slot]) => `CASE WHEN ${n} > 0 THEN list_sum(list_transform(${slot}, lambda ones, i:
      CASE WHEN ${call.name === 'bit_or' ? 'ones > 0' : `ones = ${n}`} THEN (1::HUGEINT << (i - 1)) * ${sign} ELSE 0 END)) END`,
  };
}
