/** Arithmetic and the functions of numbers. */
import { isUnsigned } from '../../sql/schema.js';
import { refusal } from '../text.js';
import { convert } from './casts.js';
import { floorDiv, floorMod } from './epoch.js';
import { doubleLiteral, literalOf } from './literals.js';
import { refuseType, renamed, Term, typed, type Rule, type Rules, type Site } from './term.js';
import { digitsOf, familyOf, flinkType, isFlinkDecimal } from './types.js';

/** Flink keeps these types through arithmetic, so that the result needs no cast. */
const KEPT = /^(INT|BIGINT|FLOAT|DOUBLE)$/;

function result(sql: string, { type }: Site): string {
  return KEPT.test(flinkType(type)) ? `(${sql})` : typed(sql, type);
}

/** The digits that Flink gives the operand: those written, for a constant. */
function digitsIn(x: Term): [number, number] {
  const [precision, scale] = digitsOf(x.type);
  return [x.known && x.is('decimal') ? x.known.replace(/^[-0]*|\./g, '').length : precision, scale];
}

/** Past 38 digits Flink gives up places, down to six, where DuckDB gives up whole digits. */
function checkScale(op: string, a: Term, b: Term): void {
  const [[p1, s1], [p2, s2]] = [digitsIn(a), digitsIn(b)];
  const scale = op === '*' ? s1 + s2 : Math.max(s1, s2);
  const precision = op === '*' ? p1 + p2 + 1 : Math.max(p1 - s1, p2 - s2) + scale + 1;
  if (precision <= 38 || scale <= 6) return;
  throw refusal(
    `${a.type} ${op} ${b.type}, which Flink would round,`,
    'cast the operands to narrower decimals, or to DOUBLE',
  );
}

/** `+`, `-` or `*` of numbers. */
export function arithmetic(site: Site, a: Term, b?: Term): string {
  const { name, type, zone } = site;
  if (!b) return name === '+' ? a.sql : result(`- ${a}`, site);
  if (familyOf(type) !== 'decimal')
    return result(`${convert(a, type, zone)} ${name} ${convert(b, type, zone)}`, site);
  checkScale(name, a, b);
  return typed(`${a} ${name} ${b}`, type);
}

function nonZero(x: Term): string {
  return Number(x.known ?? 0) === 0 ? `NULLIF(${x.sql}, 0)` : x.sql;
}

const quotient: Rule = (site, a, b) => {
  const divisor = nonZero(b);
  if (!isFlinkDecimal(site.type)) return result(`${a} / ${divisor}`, site);
  return typed(`(${a.sql} - MOD(${a.sql}, ${divisor})) / ${divisor}`, site.type);
};

const remainder: Rule = ({ type }, a, b) => {
  if (a.is('float')) throw refusal(`% of ${type}`, 'cast the operands to DECIMAL or BIGINT');
  const sql = `MOD(${a}, ${nonZero(b)})`;
  return KEPT.test(flinkType(type)) ? sql : typed(sql, type);
};

const round: Rule = ({ type }, x, places?) => {
  const digits = Number(places?.constant('a number of places') ?? 0);
  if (!x.is('float')) {
    const exact = digits >= digitsOf(x.type)[1];
    return exact && x.type === type ? x.sql : typed(`ROUND(${x}, ${digits})`, type);
  }
  const double = x.type === 'DOUBLE' ? x.sql : typed(x, 'DOUBLE');
  const power = doubleLiteral(10 ** Math.abs(digits));
  const [there, back] = digits < 0 ? ['/', '*'] : ['*', '/'];
  const scaled = digits === 0 ? double : `${double} ${there} ${power}`;
  const whole = `ROUND(${scaled}, 0)${digits === 0 ? '' : ` ${back} ${power}`}`;
  // Flink's ROUND fails on what is not finite.
  const sql = `CASE WHEN ABS(${scaled}) < 1E308 THEN ${whole} ELSE ${double} END`;
  return type === 'DOUBLE' ? sql : typed(sql, type);
};

function toWhole(write: (x: Term) => string): Rule {
  return ({ type, zone }, x) => {
    if (x.is('integer')) return convert(x, type, zone).sql;
    return x.is('float') ? write(x) : typed(write(x), type);
  };
}

const masked: Rule = (site, a, b) => {
  const [x, mask] = a.known === undefined ? [a, b] : [b, a];
  const bits = BigInt(mask.constant('a mask'));
  const low = bits & -bits;
  const high = bits + low;
  if (bits <= 0n || (high & (high - 1n)) !== 0n)
    throw refusal('& with a mask whose bits are not adjacent', 'test each run of bits on its own');
  const type = high > 1n << 61n ? 'HUGEINT' : 'BIGINT';
  const wide = isFlinkDecimal(x.type) ? x.sql : typed(x, type);
  const below = (size: bigint): string => floorMod(wide, literalOf(`${size}`, type));
  return typed(low === 1n ? below(high) : `${below(high)} - ${below(low)}`, site.type);
};

const shifted: Rule = (site, x, by) => {
  const bits = Number(by.constant('a shift'));
  if (!x.is('integer')) refuseType(site, x);
  if (bits < 0 || bits > 60) throw refusal(`a shift by ${bits}`, 'multiply or divide instead');
  const power = `${1n << BigInt(bits)}`;
  return typed(site.name === '<<' ? `${x} * ${power}` : floorDiv(x.sql, power), site.type);
};

const isText = (x: Term, ...texts: string[]): string =>
  `(CAST(${x} AS STRING) IN (${texts.map((text) => `'${text}'`).join(', ')}))`;

const SAME = 'sqrt exp ln log2 log10 sin cos tan cot asin acos atan sinh cosh tanh degrees radians';

export const NUMBERS: Rules = {
  ...Object.fromEntries(
    SAME.split(' ').map((one) => [one, ['DOUBLE', renamed(one.toUpperCase())]]),
  ),
  '/': ['result result', (site, a, b) => (a.is('float') ? `(${a} / ${b})` : refuseType(site, a))],
  '//, divide': ['result result', quotient],
  '%, mod': ['result result', remainder],
  '**, ^, pow, power': ['DOUBLE DOUBLE', renamed('POWER')],
  '&': ['result result', masked],
  '<<, >>': ['result INTEGER', shifted],
  '~': [
    'result',
    (site, x) => (isUnsigned(x.type) ? refuseType(site, x) : result(`-1 - ${x}`, site)),
  ],
  atan2: ['DOUBLE DOUBLE', renamed('ATAN2')],
  log: ['DOUBLE DOUBLE?', (_, a, b?) => (b ? `(LOG10(${b}) / LOG10(${a}))` : `LOG10(${a})`)],
  'abs, @': ['result', renamed('ABS')],
  sign: [
    'any',
    (_, x) =>
      typed(
        `CASE WHEN ${x} > 0 THEN 1 WHEN ${x} < 0 THEN -1 WHEN ${x} IS NOT NULL THEN 0 END`,
        'TINYINT',
      ),
  ],
  round: ['any INTEGER?', round],
  floor: ['any', toWhole((x) => `FLOOR(${x})`)],
  'ceil, ceiling': ['any', toWhole((x) => `CEIL(${x})`)],
  trunc: ['any', toWhole((x) => `CASE WHEN ${x} < 0 THEN CEIL(${x}) ELSE FLOOR(${x}) END`)],
  isnan: ['DOUBLE', (_, x) => isText(x, 'NaN')],
  isinf: ['DOUBLE', (_, x) => isText(x, 'Infinity', '-Infinity')],
  isfinite: ['DOUBLE', (_, x) => `(NOT ${isText(x, 'NaN', 'Infinity', '-Infinity')})`],
};
