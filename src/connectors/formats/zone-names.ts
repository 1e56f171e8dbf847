/** SQL for the short names of zones, such as `CEST`, which DuckDB lacks or takes for others. */
import type { Scope } from './projection.js';

/** CST is Chicago's and China's, IST India's and Ireland's, and to DuckDB BST is Bangladesh's. */
const SHARED = ['AST', 'BST', 'CST', 'IST', 'SST'];

/** DuckDB takes these for Cairo, Paris and Auckland. Programs print them for the Americas. */
const MISTAKEN = ['ART', 'ECT', 'NST'];

const NAMES_BY_OFFSET = {
  ...{ '-10:00': 'HST', '-09:00': 'AKST', '-08:00': 'AKDT', '-07:00': 'PDT', '-06:00': 'MDT' },
  ...{ '-05:00': 'CDT COT ECT PET', '-04:00': 'EDT', '-03:30': 'NST', '-03:00': 'ADT ART BRT' },
  ...{ '-02:30': 'NDT', '+00:00': 'UT', '+01:00': 'WAT WEST', '+02:00': 'CEST MEST SAST' },
  ...{ '+03:00': 'EEST IDT MSK TRT', '+05:00': 'PKT', '+07:00': 'ICT WIB' },
  ...{ '+08:00': 'AWST HKT MYT PHT SGT WITA', '+09:00': 'KST WIT', '+09:30': 'ACST' },
  ...{ '+10:00': 'AEST', '+10:30': 'ACDT', '+11:00': 'AEDT', '+12:00': 'NZST', '+13:00': 'NZDT' },
};

const OFFSETS = Object.entries(NAMES_BY_OFFSET).flatMap(([offset, names]) =>
  names.split(' ').map((name) => `'${name}': '${offset}'`),
);

/** Whether `text` ends in a name that DuckDB must not be asked about. */
export function endsInDoubtfulZone(text: string): string {
  const names = [...SHARED, ...MISTAKEN].join('|');
  return `regexp_matches(${text}, '(?i)[^a-z/_](${names}) *$')`;
}

/** `text`, which must be cheap to repeat, with the offset in place of a last word such as `PDT`. */
export function withKnownOffset(text: string, scope: Scope): string {
  const offset = `MAP {${OFFSETS.join(', ')}}[regexp_extract(${text}, ' ([A-Z]+)$', 1)]`;
  return scope.bind(`coalesce(regexp_replace(${text}, ' [A-Z]+$', '') || ${offset}, ${text})`);
}
