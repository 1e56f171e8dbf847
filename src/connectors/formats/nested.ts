/** SQL that reads JSON as lists, structs and maps, with each leaf held to the rules for scalars. */
import type { DuckDBType } from '@duckdb/node-api';
import type { Connection } from '../../runtime/db/database.js';
import { duckdb } from '../../runtime/db/duckdb.js';
import { quoteName } from '../../sql/quote.js';
import { isNested } from '../../sql/types.js';
import type { Field } from './format.js';
import { keyPositions } from './names.js';
import { inlineScope, type Scope } from './projection.js';
import { checked, scalarField } from './scalars.js';

const describedTypes = new Map<string, DuckDBType>();

async function describeType(db: Connection, name: string): Promise<DuckDBType> {
  const type = describedTypes.get(name) ?? (await db.raw.run(`SELECT NULL::${name}`)).columnType(0);
  describedTypes.set(name, type);
  return type;
}

/** Every bad part makes the whole bad, where DuckDB's cast would put a null in its place. */
interface Part {
  readonly value: string;
  readonly bad: string;
}

function ofKind(json: string, kind: string, value: string, badParts: string): Part {
  return {
    value: `CASE WHEN json_type(${json}) = '${kind}' THEN ${value} END`,
    bad: `CASE coalesce(json_type(${json}), 'NULL') WHEN 'NULL' THEN false
      WHEN '${kind}' THEN coalesce(${badParts}, false) ELSE true END`,
  };
}

function leaf(text: string, type: DuckDBType, scope: Scope): Part {
  const { value, check } = scalarField(text, type.toString(), scope);
  return { value, bad: check?.bad ?? 'false' };
}

function part(json: string, type: DuckDBType, scope: Scope, depth: number): Part {
  const item = `item${depth}`;
  const each = (list: string, body: string): string =>
    `list_transform(${list}, lambda ${item}: ${body})`;
  const any = (list: string, body: string): string => `list_contains(${each(list, body)}, true)`;

  if (type.alias === 'JSON') return { value: `nullif(${json}, 'null')::JSON`, bad: 'false' };
  switch (type.typeId) {
    case duckdb.DuckDBTypeId.LIST:
    case duckdb.DuckDBTypeId.ARRAY: {
      const items = `json_extract(${json}, '$[*]')`;
      const { value, bad } = part(item, type.valueType, scope, depth + 1);
      const misfit = 'length' in type ? `json_array_length(${json}) <> ${type.length} OR ` : '';
      return ofKind(json, 'ARRAY', each(items, value), misfit + any(items, bad));
    }
    case duckdb.DuckDBTypeId.MAP: {
      const [keys, values] = [`json_keys(${json})`, `json_extract(${json}, '$.*')`];
      const key = leaf(item, type.keyType, scope);
      const { value, bad } = part(item, type.valueType, scope, depth + 1);
      const usable = `list_unique(${each(keys, key.value)}) = len(${keys})`;
      const map = `CASE WHEN ${usable} THEN map(${each(keys, key.value)}, ${each(values, value)}) END`;
      return ofKind(json, 'OBJECT', map, `NOT ${usable} OR ${any(values, bad)}`);
    }
    case duckdb.DuckDBTypeId.STRUCT: {
      const [keys, object] = [`keys${depth}`, `object${depth}`];
      const parsed = `list_transform([json_keys(${json})], lambda ${keys}:
        {'at': ${keyPositions(keys, type.entryNames)}, 'values': json_extract(${json}, '$.*')})`;
      const within = (body: string): string =>
        `list_transform(${parsed}, lambda ${object}: ${body})[1]`;
      const members = type.entryNames.map((name, index) => {
        const member = `[${object}['values'][${object}['at'][${index + 1}]]]`;
        const { value, bad } = part(item, type.entryTypes[index] as DuckDBType, scope, depth + 1);
        return { value: `${quoteName(name)} := ${each(member, value)}[1]`, bad: any(member, bad) };
      });
      const struct = `struct_pack(${members.map(({ value }) => value).join(', ')})`;
      const bad = members.map((member) => member.bad).join(' OR ');
      return ofKind(json, 'OBJECT', within(struct), within(bad));
    }
    default:
      return leaf(`json_extract_string(${json}, '$')`, type, scope);
  }
}

/** Reads `json`, which must be valid and cheap to repeat, as a nested type. */
export async function nestedField(
  db: Connection,
  json: string,
  type: string,
  scope: Scope,
): Promise<Field> {
  const { value, bad } = part(
    json,
    await describeType(db, type),
    inlineScope(scope.zone, scope.notation),
    0,
  );
  return { value: `TRY_CAST(${value} AS ${type})`, check: { bad, text: `${json}::VARCHAR` } };
}

/** Reads `text` as any type. A nested value is written as JSON, or as DuckDB prints it. */
export async function textField(
  db: Connection,
  text: string,
  type: string,
  scope: Scope,
): Promise<Field> {
  if (!isNested(type)) return scalarField(text, type, scope);
  const json = scope.bind(`CASE WHEN json_valid(${text}) THEN ${text}::JSON END`);
  const { value, check } = await nestedField(db, json, type, scope);
  const fromJson = scope.bind(`CASE WHEN NOT ${check?.bad} THEN ${value} END`);
  const printed = `CASE WHEN ${json} IS NULL THEN ${text} END`;
  return checked(text, scope.bind(`coalesce(${fromJson}, TRY(CAST(${printed} AS ${type})))`));
}
