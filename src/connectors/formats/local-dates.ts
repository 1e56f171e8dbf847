/** SQL that rewrites the usual spellings of a date and time as ISO 8601, or gives null. */
import { tidied } from './local-numbers.js';
import type { Scope } from './projection.js';

const MONTHS =
  'january february march april may june july august september october november december';
const WEEKDAY = '^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\\.?,? +';
const DAY = '(\\d\\d?)(?:st|nd|rd|th)?';
const NAME = '([a-z]{3,9})\\.?';

/** A date whose first two numbers are the day and the month, in either order. */
export const YEAR_LAST = '^\\s*(\\d\\d?)([-/.]) ?(\\d\\d?)[-/.] ?\\d{4}(?:\\D|$)';

/** Each rewrites one spelling as `year|month|day|rest`. */
const SPELLINGS: readonly (readonly [pattern: string, parts: string])[] = [
  ['^(\\d{4})[-/.年] ?(\\d\\d?)[-/.月] ?(\\d\\d?)日?', '\\1|\\2|\\3|'],
  ['^(\\d{4})(\\d\\d)(\\d\\d)[t ](\\d\\d):?(\\d\\d):?(\\d\\d)', '\\1|\\2|\\3| \\4:\\5:\\6'],
  ['^(\\d{4})(\\d\\d)(\\d\\d)$', '\\1|\\2|\\3|'],
  [`^${DAY}[-/. ]+${NAME}[-/, ]+(\\d{4})`, '\\3|\\2|\\1|'],
  [`^(\\d\\d?)[- ]${NAME}[- ]([0-6]\\d)([ ,]|$)`, '20\\3|\\2|\\1|\\4'],
  [`^(\\d\\d?)[- ]${NAME}[- ]([7-9]\\d)([ ,]|$)`, '19\\3|\\2|\\1|\\4'],
  [`^${NAME} +${DAY},? +(\\d{4})`, '\\3|\\1|\\2|'],
  [`^${NAME} +${DAY}( \\d\\d?:.*) (\\d{4})$`, '\\4|\\1|\\2|\\3'],
];

/** An offset settles the instant, so a zone's name before or after it is passed over. */
const OFFSET =
  '(?:gmt|utc|[a-z]{3,5} )?([+-])(\\d\\d?):?(\\d\\d)?(?::00)?(?: \\(.*\\)| [a-z]{3,5}| [+-]\\d+)?';

/** What Go and Java print after the offset: a monotonic reading, or a region in brackets. */
const AFTERWORD = '(\\d[+-][\\d:]+|\\dz)\\[.*\\]$| m=[+-][\\d.]+$';

/** Oracle and Db2 put points between the hours, minutes and seconds. */
const POINTED_CLOCK = '^[- ](\\d\\d?)\\.(\\d\\d)\\.(\\d\\d)';

/** `/Date(1711375500000+0100)/` counts milliseconds in UTC, whatever its offset. */
const DOT_NET_DATE = '^/date\\((-?\\d+)(?:[+-]\\d{4})?\\)/$';

const CLOCK =
  '^(?:(?:[t:]|,? +(?:at +)?)?(上午|下午)? ?(\\d\\d?):(\\d\\d)(?::(\\d\\d)(?:[.,](\\d+))?)?' +
  ` *(?:([ap])\\.?m\\b\\.?)? *(?:${OFFSET}|([a-z][a-z_/]*))?)?$`;
const CLOCK_PARTS = "['noon', 'h', 'm', 's', 'fraction', 'half', 'sign', 'zh', 'zm', 'zone']";

/** SQL for the first and the second number of a `YEAR_LAST` date, and the mark between them. */
export function leadingNumbers(text: string): { a: string; b: string; mark: string } {
  const group = (index: number): string => `regexp_extract(${text}, '${YEAR_LAST}', ${index})`;
  return {
    a: `TRY_CAST(${group(1)} AS INTEGER)`,
    b: `TRY_CAST(${group(3)} AS INTEGER)`,
    mark: group(2),
  };
}

function yearLast(text: string, scope: Scope): string {
  const { a, b, mark } = leadingNumbers(text);
  const rewrite = (parts: string): string =>
    `regexp_replace(${text}, '^(\\d+)\\D+(\\d+)\\D+(\\d{4})', '${parts}')`;
  const [dayFirst, monthFirst] = [rewrite('\\3|\\2|\\1|'), rewrite('\\3|\\1|\\2|')];
  const { first } = scope.notation;
  if (first) return first === 'day' ? dayFirst : monthFirst;
  // Nobody who writes dates with points puts the month first.
  return `CASE WHEN ${b} > 12 THEN ${monthFirst}
    WHEN ${a} > 12 OR ${a} = ${b} OR ${mark} = '.' THEN ${dayFirst} END`;
}

function monthNumber(month: string): string {
  const names = MONTHS.split(' ').map(
    (name, index) => `WHEN starts_with('${name}', ${month}) THEN '${index + 1}'`,
  );
  return `CASE WHEN strlen(${month}) <= 2 THEN ${month} ${names.join(' ')} END`;
}

/** `hh:mm:ss` and any zone, from what follows a date. */
export function isoClock(rest: string, scope: Scope): string {
  const clock = scope.bind(`CASE WHEN regexp_matches(${rest}, '${CLOCK}')
    THEN regexp_extract(${rest}, '${CLOCK}', ${CLOCK_PARTS}) END`);
  const part = (name: string): string => `struct_extract(${clock}, '${name}')`;
  const two = (name: string): string => `lpad(${part(name)}, 2, '0')`;
  const hour = `TRY_CAST(${two('h')} AS INTEGER)`;
  const half = `(${part('half')} || ${part('noon')})`;
  return `lpad((CASE WHEN ${half} = '' THEN ${hour}
      WHEN ${hour} <= 12 THEN ${hour} % 12 + 12 * (${half} IN ('p', '下午'))::INTEGER END)::VARCHAR, 2, '0')
    || ':' || ${two('m')} || ':' || ${two('s')} || rtrim('.' || ${part('fraction')}, '.')
    || CASE WHEN ${part('sign')} <> '' THEN ${part('sign')} || ${two('zh')} || ':' || ${two('zm')}
      WHEN ${part('zone')} IN ('z', 'utc', 'gmt') THEN 'Z'
      ELSE rtrim(' ' || upper(${part('zone')})) END`;
}

export function isoMoment(input: string, scope: Scope): string {
  const bare = `regexp_replace(lower(${tidied(input)}), '${AFTERWORD}', '\\1')`;
  const text = scope.bind(`regexp_replace(${bare}, '${WEEKDAY}', '')`);
  const spellings = SPELLINGS.map(
    ([pattern, parts]) => `WHEN regexp_matches(${text}, '${pattern}')
      THEN regexp_replace(${text}, '${pattern}', '${parts}')`,
  );
  const parts = scope.bind(`string_split(CASE WHEN contains(${text}, '|') THEN NULL
    WHEN regexp_matches(${text}, '${YEAR_LAST}') THEN ${yearLast(text, scope)}
    ${spellings.join(' ')} END, '|')`);
  // A digit straight after the date would be part of it, were it not for the pattern's end.
  const rest = scope.bind(`CASE WHEN NOT regexp_matches(${parts}[4], '^\\d')
    OR contains(${text}, '日') THEN regexp_replace(${parts}[4], '${POINTED_CLOCK}', ' \\1:\\2:\\3') END`);
  const month = monthNumber(scope.bind(`${parts}[2]`));
  const written = `${parts}[1] || '-' || lpad(${month}, 2, '0') || '-'
    || lpad(${parts}[3], 2, '0') || ' ' || ${isoClock(rest, scope)}`;
  const millis = `TRY_CAST(regexp_extract(${text}, '${DOT_NET_DATE}', 1) AS BIGINT)`;
  return scope.bind(`coalesce(${written}, TRY(epoch_ms(${millis}))::VARCHAR || 'Z')`);
}
