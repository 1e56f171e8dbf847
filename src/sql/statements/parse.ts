/** Reads one statement. */
import { MillraceError } from '../errors.js';
import { sql, type Fragment } from '../fragment.js';
import { quoteName } from '../quote.js';
import { splitStatements, startsQuery, type Dialect } from '../split.js';
import { is, nesting, unterminated, type Token } from '../tokenizer.js';
import * as clause from './clauses.js';
import { addedColumn } from './columns.js';
import { parseCreate } from './create.js';
import { Cursor } from './cursor.js';
import type { Drop, ObjectKind, Statement, Subject } from './statement.js';
import { parseDelete, parseInsert, parseUpdate } from './write.js';

const MAX_NESTING = 200;

/** Offsets in the result, and in errors, are those of the user's text behind `source`. */
export async function parseStatement(source: Fragment, dialect?: Dialect): Promise<Statement> {
  const tokens = splitStatements(source.text, dialect)[0]?.tokens ?? [];
  check(source, tokens);
  const cursor = new Cursor(source, tokens);
  if (startsQuery(cursor.peek())) return { kind: 'query', query: source };
  const statement = await command(cursor);
  cursor.end();
  return statement;
}

function check(source: Fragment, tokens: readonly Token[]): void {
  let depth = 0;
  for (const token of tokens) {
    const at = (): { offset?: number } => ({ offset: source.originOf(token.start) });
    if (token.kind === 'unterminated') throw unterminated(token).with(at());
    if (token.text.includes('\0')) {
      const hint = 'write chr(0), or pass the text as a parameter';
      throw new MillraceError('syntax_error', 'the SQL holds a NUL character', { ...at(), hint });
    }
    depth += nesting(token);
    if (depth > MAX_NESTING) {
      const message = `brackets nest deeper than the limit of ${MAX_NESTING}`;
      throw new MillraceError('limit_exceeded', message, { ...at(), hint: 'split it into views' });
    }
  }
}

const COMMANDS = [
  ...['SELECT', 'CREATE', 'INSERT', 'UPDATE', 'DELETE', 'TRUNCATE', 'DROP', 'ALTER', 'SHOW'],
  ...['DESCRIBE', 'DESC', 'EXPLAIN', 'SUBSCRIBE', 'SET', 'FLUSH', 'PAUSE', 'RESUME'],
] as const;

async function command(cursor: Cursor): Promise<Statement> {
  const first = cursor.oneOf(...COMMANDS);
  switch (first) {
    case 'CREATE':
      return parseCreate(cursor);
    case 'INSERT':
      return parseInsert(cursor);
    case 'UPDATE':
      return parseUpdate(cursor);
    case 'DELETE':
      cursor.expect('FROM');
      return parseDelete(cursor);
    case 'TRUNCATE':
      cursor.accept('TABLE');
      return parseDelete(cursor);
    case 'DROP':
      return drop(cursor);
    case 'ALTER':
      return alter(cursor);
    case 'PAUSE':
    case 'RESUME':
      if (cursor.peek(1)) ['SOURCE', 'STREAM', 'TABLE', 'SINK'].some((kind) => cursor.accept(kind));
      return { kind: 'pause', name: clause.objectName(cursor), paused: first === 'PAUSE' };
    case 'SHOW':
      return show(cursor);
    case 'DESCRIBE':
    case 'DESC':
      return { kind: 'describe', subject: subject(cursor) };
    case 'EXPLAIN':
      return { kind: 'explain', analyze: cursor.accept('ANALYZE'), subject: subject(cursor) };
    case 'SUBSCRIBE':
      cursor.accept('TO');
      return { kind: 'subscribe', subject: subject(cursor) };
    case 'SET':
      return set(cursor);
    default:
      return { kind: 'flush' };
  }
}

function alter(cursor: Cursor): Statement {
  cursor.expect('STREAM');
  const stream = clause.objectName(cursor);
  if (cursor.oneOf('ADD', 'ADVANCE') === 'ADVANCE') {
    cursor.expect('WATERMARK', 'TO');
    return { kind: 'advance watermark', stream, to: cursor.until('a time') };
  }
  cursor.accept('COLUMN');
  const ifNotExists = cursor.accept('IF', 'NOT', 'EXISTS');
  const text = cursor.source.text.slice(cursor.peek()?.start, cursor.tokens.at(-1)?.end);
  return { kind: 'add column', stream, ifNotExists, column: addedColumn(cursor), text };
}

const KINDS = ['STREAM', 'TABLE', 'VIEW', 'MATERIALIZED VIEW', 'SINK', 'MACRO'] as const;

function drop(cursor: Cursor): Drop {
  const what = cursor.accept('FUNCTION') ? 'MACRO' : cursor.oneOf(...KINDS);
  if (what === 'MACRO') cursor.accept('TABLE');
  const ifExists = cursor.accept('IF', 'EXISTS');
  const names = [clause.objectName(cursor)];
  while (cursor.accept(',')) names.push(clause.objectName(cursor));
  const cascade = !cursor.accept('RESTRICT') && cursor.accept('CASCADE');
  return { kind: 'drop', what: what.toLowerCase() as ObjectKind, names, ifExists, cascade };
}

const LISTS: Readonly<Record<string, readonly ObjectKind[]>> = {
  STREAMS: ['stream'],
  TABLES: ['table'],
  VIEWS: ['view', 'materialized view'],
  'MATERIALIZED VIEWS': ['materialized view'],
  SINKS: ['sink'],
  MACROS: ['macro'],
};

function show(cursor: Cursor): Statement {
  if (cursor.accept('CREATE')) {
    if (cursor.peek(1)) KINDS.some((kind) => cursor.accept(...kind.split(' ')));
    return { kind: 'show create', name: clause.objectName(cursor) };
  }
  if (is(cursor.peek(), 'TIMEZONE', 'TRIGGER_INTERVAL', 'DIALECT', 'MAX_BACKLOG')) {
    return { kind: 'show setting', name: cursor.name() };
  }
  return { kind: 'show', what: LISTS[cursor.oneOf(...Object.keys(LISTS))] ?? [] };
}

function subject(cursor: Cursor): Subject {
  if (startsQuery(cursor.peek())) {
    const query = cursor.until('a query', () => clause.atEmit(cursor));
    return { query, emitOnClose: clause.emitOnClose(cursor) };
  }
  if (cursor.accept('SYS', '.')) {
    return { query: sql`SELECT * FROM sys.${quoteName(cursor.name().value)}`, emitOnClose: false };
  }
  return { name: clause.objectName(cursor) };
}

function set(cursor: Cursor): Statement {
  const { offset } = cursor;
  if (cursor.accept('TIME', 'ZONE')) {
    return {
      kind: 'set',
      setting: { name: 'timezone', value: clause.optionValue(cursor), offset },
    };
  }
  const name = clause.optionName(cursor);
  cursor.oneOf('=', 'TO');
  return { kind: 'set', setting: { name, value: clause.optionValue(cursor), offset } };
}
