/** Lists, structs and maps, and the functions that take either them or text. */
import { elementOf, partsOf } from '../../sql/types.js';
import { flinkName, refusal } from '../text.js';
import { convert } from './casts.js';
import { literalOf } from './literals.js';
import { concatenated, slice } from './strings.js';
import { nullUnless, refuseType, renamed, Term, typed, type Rule, type Rules } from './term.js';
import { familyOf, fieldsOf } from './types.js';

function field(x: Term, key: Term): string {
  const name = key.constant("a field's name").toLowerCase();
  const fields = fieldsOf(x.type);
  const found = key.is('text')
    ? fields.find((one) => one.name.toLowerCase() === name)
    : fields[Number(name) - 1];
  // Flink reads a dot only after a name.
  const named = /^(`[^`]+`|\w+)(\.`[^`]+`)*$/.test(x.sql);
  return `${named ? x : `(${x})`}.${flinkName(found?.name ?? name)}`;
}

const element: Rule = (site, x, key) => {
  const { zone } = site;
  if (x.is('struct')) return field(x, key);
  if (x.is('map')) return `${x}[${convert(key, partsOf(x.type)[0] as string, zone).sql}]`;
  if (x.type !== 'VARCHAR' && !x.is('list')) refuseType(site, x);
  const n = convert(key, 'INTEGER', zone);
  if (x.is('text')) return slice(x, n, n);
  if (Number(n.known) > 0) return `${x}[${n}]`;
  // Flink refuses an index that its planner finds to be below 1.
  const at = `CASE WHEN ${n} < 0 THEN CARDINALITY(${x}) + ${n} + 1 ELSE ${n} END`;
  return nullUnless(`${at} > 0`, `${x}[GREATEST(${at}, 1)]`);
};

const sliced: Rule = (site, x, low, high) => {
  const [from, to] = [low, high].map((n) => convert(n, 'INTEGER', site.zone)) as [Term, Term];
  if (x.type === 'VARCHAR') return slice(x, from, to);
  if (!x.is('list')) refuseType(site, x);
  const place = (n: Term): string =>
    Number(n.known) >= 0
      ? `${n}`
      : `CASE WHEN ${n} < 0 THEN CARDINALITY(${x}) + ${n} + 1 ELSE ${n} END`;
  const [first, last] = [`GREATEST(${place(from)}, 1)`, `LEAST(${place(to)}, CARDINALITY(${x}))`];
  return `CASE WHEN ${first} > ${last} THEN ${literalOf([], x.type)} ELSE ARRAY_SLICE(${x}, ${first}, ${last}) END`;
};

const length: Rule = (site, x) => {
  if (!x.is('text', 'list', 'map')) refuseType(site, x);
  return typed(`${x.is('text') ? 'CHAR_LENGTH' : 'CARDINALITY'}(${x})`, site.type);
};

/** The item in the type of the list's elements, which must hold it. */
function sought(zone: string, list: Term, item: Term): string {
  const type = elementOf(list.type);
  if (familyOf(type) === familyOf(item.type) && !item.is('decimal', 'list', 'struct', 'map'))
    return convert(item, type, zone, true).sql;
  if (item.type === type || item.value === null) return convert(item, type, zone).sql;
  throw refusal(`a search for ${item.type} in ${list.type}`, `cast the item to ${type}`);
}

const contains: Rule = (site, x, item) => {
  if (x.is('text')) return `(POSITION(${item} IN ${x}) > 0)`;
  const list = x.is('map') ? new Term(`MAP_KEYS(${x})`, `${partsOf(x.type)[0]}[]`) : x;
  const value = sought(site.zone, list, item);
  const found = `ARRAY_CONTAINS(${list}, ${value})`;
  if (item.known !== undefined) return found;
  return nullUnless(
    `${item} IS NOT NULL AND ${x} IS NOT NULL`,
    `${value} IS NOT NULL AND ${found}`,
  );
};

const concat: Rule = ({ name, type, zone }, ...args) => {
  if (type === 'VARCHAR') return concatenated(zone, args, name !== '||');
  if (familyOf(type) !== 'list') refuseType({ name }, args[0] as Term);
  const lists = args.map((arg) => convert(arg, type, zone));
  const filled = lists.map((x) => (name === '||' ? x : `COALESCE(${x}, ${literalOf([], type)})`));
  return `ARRAY_CONCAT(${filled.join(', ')})`;
};

const list: Rule = ({ type, zone }, ...items) =>
  `ARRAY[${items.map((item) => convert(item, elementOf(type), zone).sql).join(', ')}]`;

const join: Rule = ({ zone }, x, by) => {
  const texts = convert(x, 'VARCHAR[]', zone);
  const some = `CARDINALITY(${x}) = 0 OR ARRAY_MAX(${texts}) IS NOT NULL`;
  return nullUnless(some, `ARRAY_JOIN(${texts}, ${by})`);
};

const sort: Rule = (site, x, order?, nulls?) => {
  if (/^(list|struct|map)$/.test(familyOf(elementOf(x.type)))) refuseType(site, x);
  const ascending = !/desc/i.test(order?.constant('an order') ?? '');
  const nullsFirst = /first/i.test(nulls?.constant('an order') ?? '');
  return `ARRAY_SORT(${x}, ${`${ascending}, ${nullsFirst}`.toUpperCase()})`;
};

export const NESTED: Rules = {
  'INDEX, FIELD': [
    'any any any?',
    (site, x, a, b?) => (b ? sliced(site, x, a, b) : element(site, x, a)),
  ],
  'list_extract, list_element, array_extract, struct_extract, map_extract_value': [
    'any any',
    element,
  ],
  'list_slice, array_slice': ['any any any', sliced],
  'len, length, char_length, character_length, array_length, cardinality': ['any', length],
  'contains, list_contains, list_has, array_contains, array_has, map_contains': [
    'any any',
    contains,
  ],
  '||, concat, list_concat, list_cat, array_concat, array_cat': ['any*', concat],
  'ARRAY, list_value, list_pack': ['common*', list],
  struct_pack: [
    'any*',
    ({ type }, ...args) => typed(`ROW(${args.map((x) => x.sql).join(', ')})`, type),
  ],
  array_to_string: ['any VARCHAR', join],
  'list_sort, array_sort': ['any VARCHAR? VARCHAR?', sort],
  list_count: [
    'any',
    ({ type }, x) =>
      typed(`CARDINALITY(ARRAY_REMOVE(${x}, ${literalOf(null, elementOf(x.type))}))`, type),
  ],
  list_min: ['any', renamed('ARRAY_MIN')],
  list_max: ['any', renamed('ARRAY_MAX')],
  'list_reverse, array_reverse': ['any', renamed('ARRAY_REVERSE')],
  'list_position, list_indexof, array_position, array_indexof': [
    'any any',
    ({ zone }, x, item) => {
      item.constant('an item to find');
      return `NULLIF(ARRAY_POSITION(${x}, ${sought(zone, x, item)}), 0)`;
    },
  ],
  map_keys: ['any', renamed('MAP_KEYS')],
  map_values: ['any', renamed('MAP_VALUES')],
};
