/** Checks what a program passes to the engine, since plain JavaScript has no types to do it. */
import { inspect } from 'node:util';
import { didYouMean, MillraceError } from '../../sql/errors.js';
import type { CallOptions, EngineOptions, IngestOptions } from '../api.js';
import type { Signature } from '../db/functions.js';

const ENGINE_OPTIONS = Object.keys({
  ...{ dataDir: 0, baseDir: 0, memoryLimit: 0, autoStart: 0, paused: 0, clock: 0 },
  ...{ print: 0, onWarning: 0, onFailure: 0, onBackup: 0 },
} satisfies Record<keyof EngineOptions, 0>);

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;
const isText = (value: unknown): boolean => typeof value === 'string';

function check(valid: boolean, name: string, value: unknown, hint: string): void {
  if (valid) return;
  const shown = inspect(value, { depth: 0, maxStringLength: 40, breakLength: Infinity });
  throw new MillraceError('invalid_input', `${name} cannot be ${shown.slice(0, 80)}`, { hint });
}

/** Gives a warning for each unknown option. One that is only misspelt would lose data, and throws. */
export function checkEngineOptions(options: EngineOptions): string[] {
  check(isObject(options), 'the options', options, "write Engine.open({ dataDir: 'folder' })");
  const plain = (name: string): string => name.toLowerCase().replace(/[-_]/g, '');
  const unknown = Object.keys(options).filter((name) => !ENGINE_OPTIONS.includes(name));
  return unknown.map((name) => {
    const message = `unknown option "${name}" for an engine`;
    const hint = didYouMean(name, ENGINE_OPTIONS) ?? `its options are ${ENGINE_OPTIONS.join(', ')}`;
    if (plain(name) !== 'datadir' || options.dataDir !== undefined) return `${message}; ${hint}`;
    throw new MillraceError('invalid_option', message, { hint });
  });
}

export function checkText(name: string, value: unknown): void {
  check(isText(value), name, value, 'give a string');
}

export function checkCall(text: string, params: unknown, { dialect }: CallOptions = {}): void {
  check(isText(text), 'the SQL', text, "write sql('SELECT ?', [value])");
  const hint = 'pass an array of values for ? and $1, or an object for $name';
  check(params === undefined || typeof params === 'object', 'the parameters', params, hint);
  const known = [undefined, 'duckdb', 'spark'].includes(dialect);
  check(known, 'the dialect', dialect, "it is 'duckdb' or 'spark'");
}

export function checkRows(name: string, rows: unknown): void {
  checkText('the name', name);
  const valid = isObject(rows) && Symbol.iterator in rows;
  check(valid, 'the rows', rows, 'give an array of rows, even for one');
}

export function checkUpload(name: string, body: unknown, options: IngestOptions): void {
  checkText('the name', name);
  const chunks = isObject(body) && (Symbol.asyncIterator in body || Symbol.iterator in body);
  const ofRows =
    Array.isArray(body) && body.some((item) => !isText(item) && !ArrayBuffer.isView(item));
  const hint = 'give text, bytes or a stream of bytes; for objects, use insert';
  check(isText(body) || (chunks && !ofRows), 'the body', body, hint);
  const format: unknown = options?.format;
  check(isText(format), 'the format', format, "give { format: 'json' } or { format: 'csv' }");
}

export function checkFunction(name: string, signature: Signature, body: unknown): void {
  checkText('the name', name);
  const hint =
    "write registerFunction('f', { args: ['VARCHAR'], returns: 'BIGINT' }, (text) => ...)";
  const typed =
    Array.isArray(signature?.args) && [...signature.args, signature.returns].every(isText);
  check(typed, 'the signature', signature, hint);
  check(typeof body === 'function', 'the function', body, hint);
}
