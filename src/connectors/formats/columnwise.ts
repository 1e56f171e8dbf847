/**
 * Converts many columns of one type as a list. DuckDB takes milliseconds to plan the conversion of
 * one column, so a few rows of 500 columns would otherwise take seconds.
 */
import { isNested } from '../../sql/types.js';
import type { Field } from './format.js';
import { indexesBy } from './names.js';
import type { Projection, Scope } from './projection.js';
import { scalarField } from './scalars.js';

/** With fewer columns of a type, the lists save nothing. */
const MIN_COLUMNS = 12;
const ITEM = /"@(\d+)"/g;

export interface TextColumn {
  /** SQL that is cheap to repeat. */
  readonly text: string;
  readonly type: string;
}

function fieldsOfOneType(texts: readonly string[], type: string, rows: Projection): Field[] {
  // In an expression, "@2" stands for an item of the third of these lists.
  const lists = [rows.bind(`[${texts.join(', ')}]`)];
  const listOf = (expression: string): string => {
    const used = [...new Set([...expression.matchAll(ITEM)].map((match) => Number(match[1])))];
    const inputs = (used.length > 0 ? used : [0]).map((at) => lists[at] as string);
    const body = expression.replace(ITEM, (_, at: string) =>
      inputs.length > 1 ? `item[${used.indexOf(Number(at)) + 1}]` : 'item',
    );
    if (body === 'item') return inputs.join();
    const items = inputs.length > 1 ? `list_zip(${inputs.join(', ')})` : inputs.join();
    return rows.bind(`list_transform(${items}, lambda item: ${body})`);
  };
  const scope: Scope = {
    zone: rows.zone,
    notation: rows.notation,
    bind: (expression) => `"@${lists.push(listOf(expression)) - 1}"`,
  };
  const { value, check, epochUnit } = scalarField('"@0"', type, scope);
  const [values, bad, units] = [value, check?.bad, epochUnit].map((sql) => sql && listOf(sql));
  return texts.map((text, at) => ({
    value: `${values}[${at + 1}]`,
    check: bad ? { bad: `${bad}[${at + 1}]`, text } : undefined,
    epochUnit: units && `${units}[${at + 1}]`,
  }));
}

/** What `scalarField` would give for the columns that are better converted together, by index. */
export function columnwiseFields(
  columns: readonly (TextColumn | undefined)[],
  rows: Projection,
): Map<number, Field> {
  const fields = new Map<number, Field>();
  if (!rows.fewRows) return fields;
  for (const [type, places] of indexesBy(
    columns.map((one) => one?.type ?? 'VARCHAR'),
    String,
  )) {
    if (places.length < MIN_COLUMNS || type === 'VARCHAR' || type === 'JSON' || isNested(type))
      continue;
    const texts = places.map((at) => columns[at]?.text as string);
    for (const [index, field] of fieldsOfOneType(texts, type, rows).entries())
      fields.set(places[index] as number, field);
  }
  return fields;
}
