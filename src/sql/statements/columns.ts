/** The column list of `CREATE STREAM` and `CREATE TABLE`. */
import { MillraceError, unsupported } from '../errors.js';
import type { Fragment } from '../fragment.js';
import { sameName } from '../quote.js';
import { is } from '../tokenizer.js';
import { nameList } from './clauses.js';
import { columnType } from './column-type.js';
import type { Cursor, Name } from './cursor.js';
import type { ColumnClause, WatermarkClause } from './statement.js';

export interface ColumnList {
  readonly columns: ColumnClause[];
  key: Name[];
  watermark?: WatermarkClause;
}

const UNENFORCED = ['UNIQUE', 'CHECK', 'REFERENCES', 'FOREIGN', 'COLLATE'];
const AFTER_TYPE = [
  ',',
  'NOT',
  'NULL',
  'DEFAULT',
  'PRIMARY',
  'AS',
  'GENERATED',
  'METADATA',
  ...UNENFORCED,
];

export function columnList(cursor: Cursor): ColumnList {
  const list: ColumnList = { columns: [], key: [] };
  cursor.list(() => {
    if (cursor.accept('CONSTRAINT')) cursor.name();
    if (cursor.at('WATERMARK', 'FOR')) {
      if (list.watermark) throw twice(cursor, 'watermark');
      list.watermark = watermark(cursor);
    } else if (cursor.at('PRIMARY', 'KEY')) {
      primaryKey(cursor, list, () => nameList(cursor));
    } else {
      refuseUnenforced(cursor);
      list.columns.push(column(cursor, list));
    }
  });
  return list;
}

export function addedColumn(cursor: Cursor): ColumnClause {
  const list: ColumnList = { columns: [], key: [] };
  const added = column(cursor, list);
  if (list.key.length === 0) return added;
  const details = { offset: added.name.offset, hint: 'leave PRIMARY KEY out' };
  throw new MillraceError('invalid_query', 'a stream has no primary key', details);
}

function twice(cursor: Cursor, what: string): MillraceError {
  return new MillraceError('invalid_query', `there is more than one ${what}`, {
    offset: cursor.offset,
    hint:
      what === 'watermark' ? 'keep one of them' : 'write PRIMARY KEY (a, b) for several columns',
  });
}

function primaryKey(cursor: Cursor, list: ColumnList, names: () => Name[]): void {
  if (list.key.length > 0) throw twice(cursor, 'primary key');
  cursor.expect('PRIMARY', 'KEY');
  list.key = names();
  cursor.accept('NOT', 'ENFORCED');
}

function refuseUnenforced(cursor: Cursor): void {
  if (!is(cursor.peek(), ...UNENFORCED)) return;
  throw unsupported(
    `${cursor.peek()?.text.toUpperCase()} is not supported in a column list`,
    'a column takes NOT NULL, DEFAULT and PRIMARY KEY',
    cursor.offset,
  );
}

function column(cursor: Cursor, list: ColumnList): ColumnClause {
  const name = cursor.name('a column name');
  const atClause = (): boolean => is(cursor.peek(), ...AFTER_TYPE);
  const type = is(cursor.peek(), 'AS', 'GENERATED') ? undefined : columnType(cursor, atClause);
  let notNull = false;
  let fallback: Fragment | undefined;
  let computed: Fragment | undefined;
  let metadata: string | undefined;
  for (;;) {
    refuseUnenforced(cursor);
    if (cursor.accept('NOT', 'NULL')) notNull = true;
    else if (cursor.accept('NULL') || cursor.accept('DEFAULT', 'NULL')) continue;
    else if (cursor.accept('DEFAULT')) fallback = cursor.until('a value', atClause);
    else if (cursor.at('PRIMARY')) primaryKey(cursor, list, () => [name]);
    else if (cursor.accept('METADATA')) {
      metadata = (cursor.accept('FROM') ? cursor.next('a name') : name).value.toLowerCase();
      cursor.accept('VIRTUAL');
    } else if (cursor.accept('AS') || cursor.accept('GENERATED', 'ALWAYS', 'AS')) {
      computed = cursor.until('an expression', () => is(cursor.peek(), ',', 'VIRTUAL', 'STORED'));
      if (!cursor.accept('VIRTUAL')) cursor.accept('STORED');
    } else if (!type && !computed) throw cursor.expected(['GENERATED ALWAYS AS']);
    else return { name, type, notNull, default: fallback, computed, metadata };
  }
}

function watermark(cursor: Cursor): WatermarkClause {
  cursor.expect('WATERMARK', 'FOR');
  const column = cursor.name('a column name');
  cursor.expect('AS');
  const again = cursor.name('the same column');
  if (!sameName(again.value, column.value)) {
    throw new MillraceError('invalid_query', 'a watermark is its own column less a delay', {
      offset: again.offset,
      hint: `write ${column.value} - INTERVAL '5 seconds'`,
    });
  }
  if (!cursor.accept('-')) return { column };
  return { column, delay: cursor.until('an interval', () => cursor.at(',')) };
}
