/** DuckDB's type names, such as `STRUCT(a DECIMAL(10,2))[]`, as trees. */
import { quoteName } from './quote.js';

export interface ParsedType {
  /** The type as it was spelled. */
  readonly text: string;
  /** The name without its brackets: `DECIMAL`, `STRUCT`, or `LIST` for both `T[]` and `T[3]`. */
  readonly name: string;
  /** A decimal's precision and scale, or the length of a list whose length is fixed. */
  readonly sizes: readonly number[];
  /** A list's element, a map's key and value, or the fields of a struct or a union. */
  readonly parts: readonly TypePart[];
}

export interface TypePart extends ParsedType {
  /** A field's name. The fields of `(1, 2)` have none. */
  readonly field?: string;
}

const MOST_CACHED = 10_000;
const cache = new Map<string, ParsedType>();

/** Splits at the commas that are outside brackets and quotes. */
function split(text: string): string[] {
  const items = [''];
  let depth = 0;
  for (const [token] of text.matchAll(/"[^"]*"|'[^']*'|./gs)) {
    depth += Number(token === '(') - Number(token === ')');
    if (token === ',' && depth === 0) items.push('');
    else items[items.length - 1] += token;
  }
  return items.map((item) => item.trim());
}

function parseField(text: string): TypePart {
  const [, quoted, plain, type] = /^(?:"((?:[^"]|"")*)"|(\w+)) +(?!WITH )(.+)$/s.exec(text) ?? [];
  if (type === undefined) return parseType(text);
  return { ...parseType(type), field: plain ?? quoted?.replaceAll('""', '"') };
}

function parse(text: string): ParsedType {
  const leaf = { text, name: text, sizes: [], parts: [] };
  const [, element, length] = /^(.*)\[(\d*)\]$/s.exec(text) ?? [];
  if (element !== undefined)
    return {
      text,
      name: 'LIST',
      sizes: length ? [Number(length)] : [],
      parts: [parseType(element)],
    };
  const [, word = '', inner = ''] = /^(\w+) *\((.*)\)$/s.exec(text) ?? [];
  const name = word.toUpperCase();
  if (name === 'DECIMAL') return { ...leaf, name, sizes: split(inner).map(Number) };
  if (name === 'MAP') return { ...leaf, name, parts: split(inner).map(parseType) };
  if (name === 'STRUCT' || name === 'UNION')
    return { ...leaf, name, parts: split(inner).map(parseField) };
  return name === 'ENUM' ? { ...leaf, name } : leaf;
}

/** It never fails: text that it does not know is a type of that name, without parts. */
export function parseType(text: string): ParsedType {
  let type = cache.get(text);
  if (!type) {
    if (cache.size >= MOST_CACHED) cache.clear();
    cache.set(text, (type = parse(text)));
  }
  return type;
}

export function isList(type: string): boolean {
  return parseType(type).name === 'LIST';
}

export function isStruct(type: string): boolean {
  return parseType(type).name === 'STRUCT';
}

/** A list, a struct or a map: what JSON writes as an array or an object. */
export function isNested(type: string): boolean {
  return hasParts(type) && parseType(type).name !== 'UNION';
}

/** A nested type, or a union. */
export function hasParts(type: string): boolean {
  return parseType(type).parts.length > 0;
}

/** The types directly inside a type. */
export function partsOf(type: string): string[] {
  return parseType(type).parts.map(({ text }) => text);
}

/** A list's element. Any other type is given back. */
export function elementOf(type: string): string {
  return isList(type) ? (partsOf(type)[0] as string) : type;
}

/** The element of a list, or of a list of lists. Any other type is given back. */
export function innermostOf(type: string): string {
  return isList(type) ? innermostOf(elementOf(type)) : type;
}

/** Whether the type, or a part of it at any depth, passes `test`. */
export function containsType(type: string, test: (part: TypePart) => boolean): boolean {
  const passes = (part: TypePart): boolean => test(part) || part.parts.some(passes);
  return passes(parseType(type));
}

/** The type with each part that has no parts replaced by what `choose` gives for it. */
export function mapLeaves(type: string, choose: (leaf: string) => string): string {
  const { name, sizes, parts } = parseType(type);
  if (parts.length === 0) return choose(type);
  const mapped = parts.map(({ text }) => mapLeaves(text, choose));
  if (parts.every(({ text }, at) => text === mapped[at])) return type;
  if (name === 'LIST') return `${mapped[0]}[${sizes.join()}]`;
  const labelled = parts.map(
    ({ field }, at) => (field === undefined ? '' : `${quoteName(field)} `) + mapped[at],
  );
  return `${name}(${labelled.join(', ')})`;
}
