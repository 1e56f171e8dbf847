/** SQL that reads a JSON object, in the column `json`, as a record. */
import type { Connection } from '../../runtime/db/database.js';
import { quoteString } from '../../sql/quote.js';
import { outgrowsDouble, type ColumnInfo } from '../../sql/schema.js';
import { containsType, isNested } from '../../sql/types.js';
import { columnwiseFields } from './columnwise.js';
import type { Field, Shape } from './format.js';
import { indexesBy, keyPositions, textList, usualSpellings } from './names.js';
import { nestedField } from './nested.js';
import type { Projection } from './projection.js';
import { MAX_RECORD_BYTES } from './records.js';
import { scalarField } from './scalars.js';

/** The record with its long numbers as strings: DuckDB's parser would round them to doubles. */
const EXACT_RECORD = `regexp_replace(json,
  '"((?:[^"\\\\]|\\\\.)*)"|(-?\\d[\\d.]{15,}(?:[eE][+-]?\\d+)?)', '"\\1\\2"', 'g')`;

/** A struct is the quickest way to many keys, but DuckDB's memory for it grows by its width squared. */
const MAX_STRUCT_WIDTH = 64;

function needsDigits({ type }: ColumnInfo): boolean {
  return containsType(type, ({ text }) => outgrowsDouble(text));
}

function staysJson({ type }: ColumnInfo): boolean {
  return type === 'JSON' || isNested(type);
}

/** SQL for a list of the record's values at `paths`, in the form that `column` needs. */
function extracted(column: ColumnInfo, paths: string): string {
  const extract = staysJson(column) ? 'json_extract' : 'json_extract_string';
  return `${extract}(${needsDigits(column) ? EXACT_RECORD : 'json'}, ${paths})`;
}

function pointerTo(key: string): string {
  return `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`;
}

/** Gives SQL for a list of the values under `spellings`, for columns that are extracted alike. */
function usualValues(
  columns: readonly ColumnInfo[],
  spellings: readonly string[],
  rows: Projection,
): (column: ColumnInfo, keys: readonly string[]) => string {
  if (columns.length > MAX_STRUCT_WIDTH) {
    return (column, keys) => extracted(column, textList(keys.map(pointerTo)));
  }
  const types = columns.map((column, at) => [
    spellings[at],
    staysJson(column) ? 'JSON' : 'VARCHAR',
  ]);
  const structure = quoteString(JSON.stringify(Object.fromEntries(types)));
  const parse = (record: string): string => rows.bind(`json_transform(${record}, ${structure})`);
  const plain = parse('json');
  return (column, keys) => {
    const struct = needsDigits(column) ? parse(EXACT_RECORD) : plain;
    return `[${keys.map((key) => `struct_extract(${struct}, ${quoteString(key)})`).join(', ')}]`;
  };
}

/** SQL for whether the record's text has one of `names` in quotes. */
function mentions(names: readonly string[]): string {
  const literal = (name: string): string =>
    JSON.stringify(name).replace(/[!-/:-@[-^`{-~]/g, '\\$&');
  return `regexp_matches(json, ${quoteString(names.map(literal).join('|'))})`;
}

/**
 * One parse gives each column under its usual spelling, which is its name unless the `sampled` keys
 * show another. A record's keys are compared one by one only if that may not be the whole story.
 */
export async function jsonShape(
  db: Connection,
  columns: readonly ColumnInfo[],
  sampled: readonly string[],
  rows: Projection,
): Promise<Shape> {
  const names = columns.map(({ name }) => name);
  const { spellings, settled } = usualSpellings(sampled, columns);
  const valuesOf = usualValues(columns, spellings, rows);
  const kindOf = (column: ColumnInfo): string => extracted(column, `'$.*'`);
  // The columns that are extracted alike share a list.
  const groups = [...indexesBy(columns.map(kindOf), String)].map(([members, places]) => {
    const column = columns[places[0] as number] as ColumnInfo;
    const own = places.map((at) => spellings[at] as string);
    return { members, places, usual: rows.bind(valuesOf(column, own)) };
  });
  const found = rows.bind(groups.map(({ usual }) => `list_count(${usual})`).join(' + '));

  // A column's own name wins over its usual spelling.
  const respelt = names.filter((name, at) => name !== spellings[at]);
  const overruled = respelt.length > 0 ? rows.bind(mentions(respelt)) : 'false';
  const keys = rows.bind(
    `CASE WHEN ${overruled} OR ${found} < ${columns.length} THEN json_keys(json) END`,
  );
  const unusual = `list_filter(${keys}, lambda k: NOT list_contains(${textList(settled)}, k))`;
  const positions =
    rows.bind(`CASE WHEN ${keys} IS NOT NULL AND (${overruled} OR len(${unusual}) > 0)
    THEN ${keyPositions(keys, names)} END`);

  const inputs: string[] = [];
  for (const { members, places, usual } of groups) {
    const own = `list_select(${positions}, [${places.map((at) => at + 1).join(', ')}])`;
    const all = rows.bind(`CASE WHEN ${positions} IS NOT NULL THEN ${members} END`);
    const values = rows.bind(`CASE WHEN ${positions} IS NULL THEN ${usual}
      ELSE list_transform(${own}, lambda p: ${all}[p]) END`);
    places.forEach((at, index) => (inputs[at] = `${values}[${index + 1}]`));
  }

  const texts = columns.map((column, at) => ({
    text: rows.bind(staysJson(column) ? `nullif(${inputs[at]}, 'null')` : `${inputs[at]}`),
    type: column.type,
  }));
  const together = columnwiseFields(texts, rows);
  const fields: Field[] = [];
  for (const [at, { text: input, type }] of texts.entries()) {
    if (isNested(type)) fields.push(await nestedField(db, input, type, rows));
    else if (type === 'JSON') fields.push({ value: input });
    else fields.push(together.get(at) ?? scalarField(input, type, rows));
  }

  // A pointer such as /0 finds an element of an array too.
  const isObject = spellings.some((key) => /^\d+$/.test(key)) ? 'false' : `${found} > 0`;
  const flaw = `CASE WHEN json IS NULL THEN 'the record is not valid JSON'
    WHEN strlen(json) > ${MAX_RECORD_BYTES} THEN 'the record is longer than 16 MiB'
    WHEN ${isObject} THEN NULL
    WHEN json_type(json) <> 'OBJECT' THEN 'the record is not a JSON object'
    WHEN list_count(${positions}) > 0 THEN NULL
    WHEN len(${keys}) > 0 AND NOT list_has_any(${keys}, ${textList(spellings)})
      THEN 'no key of the record names a column' END`;
  return { fields, flaw };
}
