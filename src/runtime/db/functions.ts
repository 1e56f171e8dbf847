/** JavaScript functions in SQL. */
import type * as api from '@duckdb/node-api';
import { messageOf, MillraceError } from '../../sql/errors.js';
import { foldName } from '../../sql/quote.js';
import type { Connection } from './database.js';
import { toJson } from './values.js';
import { duckdb } from './duckdb.js';

export interface Signature {
  readonly args: readonly string[];
  readonly returns: string;
}

/** It gets its arguments as results give them, and must always answer the same for the same ones. */
export type UserFunction = (...args: never[]) => unknown;

const TYPES: readonly (readonly [RegExp, api.DuckDBType])[] = [
  [/^(VARCHAR|STRING|TEXT)$/, duckdb.VARCHAR],
  [/^BOOL(EAN)?$/, duckdb.BOOLEAN],
  [/^TINYINT$/, duckdb.TINYINT],
  [/^SMALLINT$/, duckdb.SMALLINT],
  [/^INT(EGER)?$/, duckdb.INTEGER],
  [/^BIGINT$/, duckdb.BIGINT],
  [/^HUGEINT$/, duckdb.HUGEINT],
  [/^(FLOAT|REAL)$/, duckdb.FLOAT],
  [/^DOUBLE$/, duckdb.DOUBLE],
  [/^DATE$/, duckdb.DATE],
  [/^TIMESTAMP$/, duckdb.TIMESTAMP],
  [/^TIMESTAMPTZ$/, duckdb.TIMESTAMPTZ],
];

function typeNamed(name: string): api.DuckDBType {
  const text = name.trim().toUpperCase();
  if (text.endsWith('[]')) return duckdb.LIST(typeNamed(text.slice(0, -2)));
  const type = TYPES.find(([pattern]) => pattern.test(text))?.[1];
  if (type) return type;
  throw new MillraceError('unsupported', `a JavaScript function cannot take or give a ${name}`, {
    hint: `use one of ${TYPES.map(([, known]) => known.toString()).join(', ')}, or a list of one`,
  });
}

function micros(value: unknown): bigint {
  const zoneless = typeof value === 'string' && /T[\d:.]+$/.test(value);
  const text = zoneless ? `${value}Z` : value;
  const fraction = typeof text === 'string' ? (/\.\d{3}(\d{1,3})/.exec(text)?.[1] ?? '') : '';
  return BigInt(new Date(text as string).getTime()) * 1000n + BigInt(fraction.padEnd(3, '0'));
}

function fromJs(value: unknown, type: api.DuckDBType): api.DuckDBValue {
  const { DuckDBTypeId: Id } = duckdb;
  if (value === null || value === undefined) return null;
  if (value instanceof Promise) throw new Error('it returned a promise, and must return at once');
  switch (type.typeId) {
    case Id.VARCHAR:
      return String(value);
    case Id.BOOLEAN:
      return Boolean(value);
    case Id.FLOAT:
    case Id.DOUBLE:
      return Number(value);
    case Id.DATE:
      return duckdb.dateValue(Math.floor(Number(micros(value)) / 86_400_000_000));
    case Id.TIMESTAMP:
      return duckdb.timestampValue(micros(value));
    case Id.TIMESTAMP_TZ:
      return duckdb.timestampTZValue(micros(value));
    case Id.LIST:
      return duckdb.listValue(
        Array.from(value as unknown[], (item) => fromJs(item, type.valueType)),
      );
    default: {
      const whole = BigInt(value as bigint);
      const { min, max } = type as api.DuckDBBigIntType;
      if (whole < min || whole > max) throw new Error(`${whole} does not fit ${type.toString()}`);
      return typeof max === 'bigint' ? whole : Number(whole);
    }
  }
}

export class Functions {
  /** Registering blocks while its connection is busy, so it has one that nothing else uses. */
  readonly #db: Connection;
  readonly #known = new Map<string, { signature: Signature; body?: UserFunction }>();

  constructor(db: Connection) {
    this.#db = db;
  }

  has(name: string): boolean {
    return this.#known.has(name);
  }

  signatureOf(name: string): Signature {
    return this.#known.get(name)?.signature as Signature;
  }

  get areSomeMissing(): boolean {
    return [...this.#known.values()].some(({ body }) => !body);
  }

  /** Whether a stored view calls it, and the program has not registered it since the start. */
  isMissing(name: string): boolean {
    return !this.#known.get(name)?.body;
  }

  /** Makes the name known to DuckDB. Without a body, that is enough to plan a stored view. */
  declare(written: string, signature: Signature, body?: UserFunction): void {
    const name = foldName(written);
    const [parameterTypes, returnType] = [
      signature.args.map(typeNamed),
      typeNamed(signature.returns),
    ];
    const spelled = {
      args: parameterTypes.map(String),
      returns: String(returnType).replace(' WITH TIME ZONE', 'TZ'),
    };
    spelled.args = spelled.args.map((type) => type.replace(' WITH TIME ZONE', 'TZ'));
    const known = this.#known.get(name);
    if (known && JSON.stringify(known.signature) !== JSON.stringify(spelled)) {
      const { args, returns } = known.signature;
      throw new MillraceError('already_exists', `function "${name}" has other types`, {
        hint: `it takes (${args.join(', ')}) and gives ${returns}; use a new name for new types`,
      });
    }
    if (known) return void (known.body = body ?? known.body);
    const entry = { signature: spelled, body };
    const mainFunction: api.DuckDBScalarMainFunction = (info, input, output) => {
      try {
        const call = entry.body as ((...args: unknown[]) => unknown) | undefined;
        if (!call) throw new Error('it has not been registered since the engine opened');
        const rows = parameterTypes.length > 0 ? input.convertRows(toJson) : [];
        for (let row = 0; row < input.rowCount; row++) {
          const args = rows[row] ?? [];
          output.setItem(row, args.includes(null) ? null : fromJs(call(...args), returnType));
        }
        output.flush();
      } catch (error) {
        info.setError(`${name}() failed: ${messageOf(error)}`);
      }
    };
    this.#db.raw.registerScalarFunction(
      duckdb.DuckDBScalarFunction.create({ name, mainFunction, parameterTypes, returnType }),
    );
    this.#known.set(name, entry);
  }

  close(): void {
    this.#db.close();
  }
}
