/** What the rules for operators and functions work on. */
import { unsupported, type MillraceError } from '../errors.js';
import { elementOf, isList } from '../types.js';

/** An operand: a type, and text that stands for its SQL inside a template string. */
export class Term {
  constructor(
    readonly text: string,
    /** DuckDB's name for it; `NULL` for a bare null, and empty where it is not known. */
    readonly type: string,
    /** Its value, if it was written as a constant other than null. */
    readonly literal?: string,
  ) {}

  toString(): string {
    return this.text;
  }
}

/** Gives DuckDB's SQL for Spark's meaning. It must need no brackets around it. */
export type Rule = (...args: Term[]) => string | Term;

const FAMILIES = [
  ['array', /\]$/],
  ['map', /^MAP/],
  ['struct', /^STRUCT/],
  ['string', /^(VARCHAR|JSON|UUID|ENUM)/],
  ['integer', /^U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)/],
  ['float', /^(FLOAT|DOUBLE)/],
  ['decimal', /^DECIMAL/],
  ['date', /^DATE/],
  ['timestamp', /^TIMESTAMP/],
  ['interval', /^INTERVAL/],
  ['boolean', /^BOOLEAN/],
  ['binary', /^BLOB/],
] as const;

export type Family = (typeof FAMILIES)[number][0] | 'unknown';

export function familyOf({ type }: { readonly type: string }): Family {
  return FAMILIES.find(([, pattern]) => pattern.test(type))?.[0] ?? 'unknown';
}

export function isA(term: { readonly type: string }, ...families: Family[]): boolean {
  return families.includes(familyOf(term));
}

export function elementType({ type }: { readonly type: string }): string {
  return isList(type) ? elementOf(type) : '';
}

export function refusal(what: string, hint: string): MillraceError {
  return unsupported(`the Spark dialect does not have ${what}`, hint);
}

/** The value of an argument that must be written as a constant. */
export function constant(term: Term, what: string): string {
  if (term.literal !== undefined) return term.literal;
  throw unsupported(`${what} must be a constant`, 'write it out, or choose among several by CASE');
}
