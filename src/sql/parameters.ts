/** Puts parameter values into a statement as literals, so that a stored definition is complete. */
import { MillraceError } from './errors.js';
import { Fragment, type Edit } from './fragment.js';
import { quoteString } from './quote.js';
import type { StatementText } from './split.js';
import type { Token } from './tokenizer.js';

/** A warning names at most this many. */
const SHOWN = 5;

/** The parameters of one script. `?` counts on from one statement to the next. */
export class Parameters {
  readonly #values: object;
  readonly #used = new Set<string>();
  #next = 1;

  constructor(values?: object | null) {
    this.#values = values ?? [];
  }

  bind(script: string, { tokens, start, end, dialect }: StatementText): Fragment {
    const write = dialect === 'spark' ? sparkLiteral : literal;
    const edits: Edit[] = tokens
      .filter((token) => token.kind === 'parameter')
      .map((token) => ({
        start: token.start - start,
        end: token.end - start,
        text: ` ${write(this.#valueOf(token), token)} `,
      }));
    return Fragment.of(script, start, end).edit(edits);
  }

  /** Once every statement is bound: a warning that names the values which none of them used. */
  surplus(): string | undefined {
    const positional = Array.isArray(this.#values);
    const unused = Object.keys(this.#values)
      .filter((key) => !this.#used.has(key))
      .map((key) => `$${positional ? Number(key) + 1 : key}`);
    if (unused.length === 0) return undefined;
    const shown = unused.slice(0, SHOWN).join(', ');
    const more = unused.length > SHOWN ? ` and ${unused.length - SHOWN} more` : '';
    const subject =
      unused.length === 1 ? `parameter ${shown} was` : `parameters ${shown}${more} were`;
    return `${subject} passed but not used; a ? or $name inside quotes is only text`;
  }

  #valueOf(token: Token): unknown {
    const name = token.text.slice(1) || String(this.#next++);
    const key = Array.isArray(this.#values) ? String(Number(name) - 1) : name;
    this.#used.add(key);
    if (Object.hasOwn(this.#values, key)) return (this.#values as Record<string, unknown>)[key];
    throw new MillraceError('invalid_query', `no value for parameter $${name}`, {
      offset: token.start,
      hint: 'pass an array of values for ? and $1, or an object for $name',
    });
  }
}

function sparkLiteral(value: unknown, token: Token): string {
  const write = (item: unknown): string => sparkLiteral(item, token);
  if (typeof value === 'string') {
    return `('${value.replace(/[\\']/g, '\\$&').replaceAll('\0', '\\u0000')}')`;
  }
  if (value instanceof Date) return literal(value, token).replace('TIMESTAMPTZ', 'TIMESTAMP');
  if (value instanceof Uint8Array) return literal(value, token).replace('from_hex', 'unhex');
  if (Array.isArray(value)) return `array(${value.map(write).join(', ')})`;
  const fields = typeof value === 'object' && value ? Object.entries(value).flat() : [];
  return fields.length > 0
    ? `named_struct(${fields.map(write).join(', ')})`
    : literal(value, token);
}

function literal(value: unknown, token: Token): string {
  if (value === null || value === undefined) return 'NULL';
  if (typeof value === 'string') return quoteString(value);
  if (typeof value === 'boolean') return String(value);
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) {
    return Number(value) < 0 ? `(${String(value)})` : String(value);
  }
  if (typeof value === 'number') return `CAST('${value}' AS DOUBLE)`;
  if (value instanceof Date && !Number.isNaN(value.getTime())) {
    return `CAST('${value.toISOString()}' AS TIMESTAMPTZ)`;
  }
  if (value instanceof Uint8Array) {
    return `from_hex('${Array.from(value, (byte) => byte.toString(16).padStart(2, '0')).join('')}')`;
  }
  if (Array.isArray(value)) return `[${value.map((item) => literal(item, token)).join(', ')}]`;
  const fields = typeof value === 'object' ? Object.entries(value) : [];
  if (fields.length > 0) {
    const pairs = fields.map(([name, field]) => `${quoteString(name)}: ${literal(field, token)}`);
    return `{${pairs.join(', ')}}`;
  }
  throw new MillraceError('invalid_input', `the value of parameter ${token.text} has no SQL form`, {
    offset: token.start,
    hint: 'pass a string, number, bigint, boolean, date, bytes, array, non-empty object or null',
  });
}
