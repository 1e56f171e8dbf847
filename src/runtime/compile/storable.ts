import { unsupported } from '../../sql/errors.js';
import type { ColumnInfo } from '../../sql/schema.js';

/** Refuses the types that a query can give and a table cannot hold. */
export function refuseUnstorable(columns: readonly ColumnInfo[]): void {
  for (const { name, type } of columns) {
    if (/STRUCT\((?!"|\w+ [A-Z])/.test(type)) {
      const hint = 'write {a: x, b: y} instead of (x, y)';
      throw unsupported(`column "${name}" is a struct without field names`, hint);
    }
    if (/\bVARIANT(?=$|[[,)])/.test(type)) {
      throw unsupported(`column "${name}" holds a VARIANT, which cannot be stored`, 'use JSON');
    }
  }
}
