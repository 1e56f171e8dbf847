/** Numbers as instants. Their unit is the option `epoch_unit`, or else is told by their size. */
import type { Observations } from '../../runtime/connector.js';

export const EPOCH_UNITS = ['s', 'ms', 'us', 'ns'] as const;
export type EpochUnit = (typeof EPOCH_UNITS)[number];

/** Without the option, a number is in the first unit whose `below` it does not reach. */
const UNITS = {
  s: { name: 'seconds', below: 10n ** 11n, perSecond: 1n },
  ms: { name: 'milliseconds', below: 10n ** 14n, perSecond: 1000n },
  us: { name: 'microseconds', below: 10n ** 17n, perSecond: 10n ** 6n },
  ns: { name: 'nanoseconds', below: 2n ** 63n - 1n, perSecond: 10n ** 9n },
} as const;

/** The starts of the years 1 and 10000, in seconds. A number outside them is in another unit. */
const [FIRST_SECOND, LAST_SECOND] = [-62_135_596_800n, 253_402_300_800n];

/** SQL for the nanoseconds past the last whole microsecond, also before 1970. */
function spareNanos(number: string): string {
  return `((${number} % 1000 + 1000) % 1000)`;
}

function microsOf(number: string, unit: EpochUnit): string {
  return unit === 'ns'
    ? `(${number} - ${spareNanos(number)}) // 1000`
    : `${number} * ${10n ** 6n / UNITS[unit].perSecond}`;
}

/** SQL for `value` of the unit that the size of `number` calls for. */
function bySize(number: string, value: (unit: EpochUnit) => string): string {
  const branches = EPOCH_UNITS.map((unit) => {
    const { below } = UNITS[unit];
    return `WHEN ${number} > -${below} AND ${number} < ${below} THEN ${value(unit)}`;
  });
  // DuckDB is much faster when all rows take the first branch, and most epochs are milliseconds.
  return `CASE WHEN ${number} BETWEEN ${UNITS.s.below} AND ${UNITS.ms.below - 1n} THEN ${value('ms')}
    ${branches.join(' ')} END`;
}

/** SQL for the microseconds since 1970 that `number` stands for, or null. It repeats `number`. */
export function epochMicros(number: string, unit?: EpochUnit): string {
  if (!unit) return bySize(number, (guessed) => microsOf(number, guessed));
  const { perSecond, below } = UNITS[unit];
  const [least, past] =
    unit === 'ns' ? [-below, below] : [FIRST_SECOND * perSecond, LAST_SECOND * perSecond];
  return `CASE WHEN ${number} >= ${least} AND ${number} < ${past} THEN ${microsOf(number, unit)} END`;
}

/** SQL for the nanoseconds that `epochMicros` leaves out of a whole number. */
export function epochSpareNanos(number: string, unit: EpochUnit | undefined): string {
  const spare = (of: EpochUnit): string => (of === 'ns' ? spareNanos(number) : '0');
  return `coalesce(${unit ? spare(unit) : bySize(number, spare)}, 0)`;
}

/** SQL for a bit that names the unit which `number` calls for. Zero is the same in every unit. */
export function epochUnitBit(number: string): string {
  const bit = (unit: EpochUnit): string => `${1 << EPOCH_UNITS.indexOf(unit)}::UTINYINT`;
  return `CASE WHEN ${number} <> 0 THEN ${bySize(number, bit)} END`;
}

/** The fact in `Observations.noticed` that a column has had an epoch in this unit. */
export function epochFact(column: string, unit: EpochUnit): string {
  return `epoch in ${unit}: ${column}`;
}

/** Notes the units that a batch had in a column, and warns once the column has had two. */
export function noteEpochUnits(input: Observations, column: string, bits: number): void {
  for (const [at, unit] of EPOCH_UNITS.entries()) {
    if (bits & (1 << at)) input.noticed.add(epochFact(column, unit));
  }
  const units = EPOCH_UNITS.filter((unit) => input.noticed.has(epochFact(column, unit)));
  if (units.length < 2) return;
  const names = new Intl.ListFormat('en').format(units.map((unit) => UNITS[unit].name));
  input.warnOnce(
    `mixed epochs: ${column}`,
    `column "${column}" has epochs that were read as ${names}, judging by their size; ` +
      "if they share one unit, set epoch_unit to 's', 'ms', 'us' or 'ns'",
  );
}
