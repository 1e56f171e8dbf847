/**
 * An exact sum of floats, so that a value that leaves takes away just what it brought.
 *
 *   add 1e300, add 0.1, remove 1e300   =>   0.1, where plain floats give 0
 *
 * A float is a whole number times a power of two. Floats of everyday size are cut into two integers
 * of 90 bits, which are quick to add. Other sizes are added as `BIGNUM`s. Infinities and NaN are counted.
 */
import type { Rows, Slot } from '../accumulators.js';
import { summed } from './call-state.js';

export interface FloatSum {
  readonly slots: readonly Slot[];
  /** The sum, given the names of all of the call's slots. */
  total(slots: readonly string[]): string;
}

const twoTo = (power: number): string => (2 ** power).toExponential();

/** Between these powers of two, all 53 bits of a float lie within the two integers. */
const [LEAST, MOST] = [-54, 74];
const [UPPER_SCALE, LOWER_SCALE] = [16, 90];

/** The other sizes. A float from the range is whole once it is multiplied twice by 2 ** `half`. */
const RANGES = [
  { from: '5e-324', to: twoTo(-500), half: 537 },
  { from: twoTo(-500), to: twoTo(LEAST), half: 277 },
  { from: twoTo(MOST), to: `'inf'::DOUBLE`, half: -10 },
];

/** `value` is a `DOUBLE` of rows with `_w`. The slots are the call's from position `at` on. */
export function exactSum(rows: Rows, value: string, at: number): FloatSum {
  const within = (from: string, to: string): string =>
    `CASE WHEN abs(${value}) >= ${from} AND abs(${value}) < ${to} THEN ${value} * _w END`;
  const scaled = `(${within(twoTo(LEAST), twoTo(MOST))} * ${twoTo(UPPER_SCALE)})`;
  const parts = [
    { type: 'HUGEINT', part: `trunc(${scaled})` },
    { type: 'HUGEINT', part: `(${scaled} - trunc(${scaled})) * ${twoTo(LOWER_SCALE)}` },
    ...RANGES.map(({ from, to, half }) => ({
      type: 'BIGNUM',
      part: `${within(from, to)} * ${twoTo(half)} * ${twoTo(half)}`,
    })),
  ];
  const halves = [UPPER_SCALE / 2, (UPPER_SCALE + LOWER_SCALE) / 2, ...RANGES.map((r) => r.half)];
  return {
    slots: [
      // NaN counts as both infinities, since their sum is NaN too.
      rows.count(at, `${value} >= 'inf'::DOUBLE`),
      rows.count(at + 1, `-${value} >= 'inf'::DOUBLE`),
      ...parts.map(({ type, part }, index) =>
        summed(at + 2 + index, type, rows.aggregate(`sum(CAST(${part} AS ${type}))`)),
      ),
    ],
    total(slots) {
      const [above, below, ...sums] = slots.slice(at);
      const terms = halves.map(
        (half, index) => `coalesce(${sums[index]}::DOUBLE, 0) * ${twoTo(-half)} * ${twoTo(-half)}`,
      );
      return `(CASE WHEN ${above} > 0 AND ${below} > 0 THEN 'nan'::DOUBLE WHEN ${above} > 0 THEN 'inf'::DOUBLE
        WHEN ${below} > 0 THEN '-inf'::DOUBLE ELSE ${terms.join(' + ')} END)`;
    },
  };
}

/** Enough for values that never leave. */
export function plainSum(rows: Rows, value: string, at: number): FloatSum {
  return {
    slots: [summed(at, 'DOUBLE', rows.aggregate(`sum(${value})`))],
    total: (slots) => `${slots[at]}`,
  };
}
