/** Chooses how a column's values are read: by their schema if they have one, else by its type. */
import {
  containsType,
  elementOf,
  isList,
  isNested,
  isStruct,
  type TypePart,
} from '../../sql/types.js';
import { elementsOf, isJson, objectOf, unquoted, validMembersOf } from '../formats/members.js';
import { binaryConversion } from './binary.js';
import { isString, isWhole, type Conversion, type Destination } from './conversion.js';
import { timeConversion } from './times.js';

/** Debezium puts a JSON document, and an `hstore`, in a string. */
const embedded: Conversion = (json) => {
  const text = isString(json) && unquoted(json);
  // In valid JSON, a line break can only lie between tokens.
  return text && isJson(text) ? text.replace(/[\r\n]/g, ' ') : json;
};

function list(to: Destination, type: string): Conversion {
  const convert = conversionFor({ ...to, type, schema: to.schema?.items });
  return (json) => {
    if (!json.startsWith('[')) return embedded(json);
    if (!convert) return json;
    return `[${elementsOf(json)
      .map((one) => (one === 'null' ? one : convert(one)))
      .join()}]`;
  };
}

/** A geometry read as a struct, of which only the member `wkb` needs work. */
function geometry(to: Destination): Conversion {
  const convert = conversionFor({ ...to, type: 'BLOB', schema: { type: 'bytes' } }) as Conversion;
  return (json) => {
    if (!json.startsWith('{')) return embedded(json);
    const members = validMembersOf(json);
    const wkb = members.get('wkb');
    return wkb && isString(wkb) ? objectOf(members.set('wkb', convert(wkb))) : json;
  };
}

/** By default, a `BIGINT UNSIGNED` from 2^63 on overflows into a negative number. */
function unwrapped(convert: Conversion | undefined): Conversion {
  return (json) =>
    isWhole(json) && BigInt(json) < 0n && BigInt(json) >= -(2n ** 63n)
      ? String(BigInt.asUintN(64, BigInt(json)))
      : (convert?.(json) ?? json);
}

function isWkb({ field, name }: TypePart): boolean {
  return field?.toLowerCase() === 'wkb' && name === 'BLOB';
}

/** Undefined if the values need no conversion. */
export function conversionFor(to: Destination): Conversion | undefined {
  const { type, schema } = to;
  if (isList(type)) return list(to, elementOf(type));
  if (isStruct(type) && containsType(type, isWkb)) return geometry(to);
  if (isNested(type)) return embedded;
  if (type === 'JSON' && schema?.type === 'array') return list(to, type);
  const convert = timeConversion(to) ?? binaryConversion(to);
  if (type === 'UBIGINT' && to.database === 'mysql') return unwrapped(convert);
  return convert ?? (type === 'JSON' ? embedded : undefined);
}
