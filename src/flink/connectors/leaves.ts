/** The types inside a list or a struct, which Flink's JSON format reads and writes by itself. */
import { elementOf } from '../../sql/types.js';
import { familyOf, fieldsOf } from '../expr/types.js';

/** A map counts as a leaf. */
export function leavesOf(type: string): string[] {
  const family = familyOf(type);
  if (family === 'list') return leavesOf(elementOf(type));
  return family === 'struct' ? fieldsOf(type).flatMap((field) => leavesOf(field.type)) : [type];
}
