/** Matches the names that input gives its fields to columns, in JavaScript and in SQL. */
import { distance } from 'fastest-levenshtein';
import type { ConnectorColumn } from '../../runtime/connector.js';
import { MillraceError } from '../../sql/errors.js';
import { foldName, quoteString } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';

/** A record's keys are compared with each of these. */
const MAX_SETTLED = 100;

/** `User ID`, `userId` and `user_id` are one name. */
function loosely(name: string): string {
  return foldName(name.normalize('NFC')).replace(/[\s_-]+/g, '');
}

/** What `loosely` takes out, for DuckDB, whose `\s` is narrower. */
const SEPARATORS = String.raw`[\s\v\pZ\x{FEFF}_-]+`;

type Named = Pick<ColumnInfo, 'name'>;

/** Where the names of each form are. */
export function indexesBy(
  names: readonly string[],
  form: (name: string) => string,
): Map<string, number[]> {
  const indexes = new Map<string, number[]>();
  for (const [index, name] of names.entries()) {
    const key = form(name);
    if (!indexes.get(key)?.push(index)) indexes.set(key, [index]);
  }
  return indexes;
}

/** For each column, the indexes of the names that mean it. */
function candidates(names: readonly string[], columns: readonly Named[]): number[][] {
  const [folded, loose] = [indexesBy(names, foldName), indexesBy(names, loosely)];
  const exact = columns.map(({ name }) => folded.get(foldName(name)));
  const taken = new Set(exact.flat());
  return columns.map(
    ({ name }, index) =>
      exact[index] ?? (loose.get(loosely(name)) ?? []).filter((at) => !taken.has(at)),
  );
}

/** For each column, the index of its key: the name itself, or in another case, or else loosely. */
export function placesOf(
  keys: readonly string[],
  columns: readonly Named[],
): (number | undefined)[] {
  return candidates(keys, columns).map(
    (found, index) => found.find((at) => keys[at] === columns[index]?.name) ?? found[0],
  );
}

export function textList(texts: readonly string[]): string {
  return `[${texts.map(quoteString).join(', ')}]`;
}

/** SQL for what `placesOf` gives, counted from 1. It repeats `keys`, a list. */
export function keyPositions(keys: string, names: readonly string[]): string {
  const folded = textList(names.map(foldName));
  // A loose form has no space, so a key that names one column in full is not found for another.
  const forms = `list_transform(${keys}, lambda k: CASE WHEN list_contains(${textList(names)}, k) THEN NULL
    WHEN list_contains(${folded}, lower(k)) THEN ' ' || lower(k)
    ELSE regexp_replace(lower(nfc_normalize(k)), '${SEPARATORS}', '', 'g') END)`;
  const sought = names.map((name) => textList([name, ` ${foldName(name)}`, loosely(name)]));
  // A lambda over a list of one names a value where nothing else can.
  return `list_transform([${forms}], lambda forms: list_transform([${sought.join(', ')}], lambda n:
    coalesce(list_position(${keys}, n[1]), list_position(forms, n[2]), list_position(forms, n[3]))))[1]`;
}

/** The columns that `key` would fill if it were a record's only key. */
export function meaningsOf(key: string, columns: readonly Named[]): number[] {
  return candidates([key], columns).flatMap((found, index) => (found.length > 0 ? index : []));
}

/** The names that mean no column. */
export function spareNames(names: readonly string[], columns: readonly Named[]): string[] {
  const meant = new Set(columns.map(({ name }) => loosely(name)));
  return names.filter((name) => !meant.has(loosely(name)));
}

/**
 * For each column, the one key among `keys` that means it, or else its name. The `settled` keys are
 * these and the ones that mean nothing.
 */
export function usualSpellings(
  keys: readonly string[],
  columns: readonly Named[],
): { spellings: string[]; settled: string[] } {
  const names = columns.map(({ name }) => name);
  const [theirs, ours] = [indexesBy(keys, loosely), indexesBy(names, loosely)];
  const spellings = names.map((name) => {
    const [at = -1, another] = theirs.get(loosely(name)) ?? [];
    const isClear = another === undefined && ours.get(loosely(name))?.length === 1;
    return (isClear && keys[at]) || name;
  });
  return { spellings, settled: [...spellings, ...spareNames(keys, columns).slice(0, MAX_SETTLED)] };
}

/** The one of `spare` that looks like a misspelling of `name`, if any does. */
export function nearMiss(spare: readonly string[], name: string): string | undefined {
  const form = loosely(name);
  return spare.find((other) => distance(loosely(other), form) <= name.length / 4);
}

/** How many of the columns `names` has. */
export function countMatches(names: readonly string[], columns: readonly ColumnInfo[]): number {
  return candidates(names, columns).filter((found) => found.length > 0).length;
}

/**
 * For each column, the index of its name, or undefined if the file lacks it. Throws where a column
 * would be null or doubtful only because of how the names are written.
 */
export function matchNames(
  file: string,
  names: readonly string[],
  columns: readonly ConnectorColumn[],
): (number | undefined)[] {
  const refuse = (problem: string, hint: string): MillraceError =>
    new MillraceError('invalid_input', `${file} ${problem}`, { hint });
  const found = candidates(names, columns);
  const used = new Set(found.flat());
  const spare = names.filter((_, index) => !used.has(index));
  if (spare.length === names.length) {
    const theirs = JSON.stringify(names.join(', ').slice(0, 200));
    const ours = columns.map(({ name }) => name).join(', ');
    throw refuse('names none of the columns', `it has ${theirs}, and the columns are ${ours}`);
  }
  return columns.map(({ name, supplied }, index) => {
    const [at, again] = found[index] ?? [];
    if (again !== undefined) throw refuse(`names column "${name}" twice`, 'rename one of them');
    if (at !== undefined || supplied) return at;
    const slip = nearMiss(spare, name);
    if (slip === undefined) return undefined;
    throw refuse(`has ${JSON.stringify(slip)} but no column "${name}"`, 'give both the same name');
  });
}
