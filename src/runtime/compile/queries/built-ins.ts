/** DuckDB's own functions. They are the same for every engine, so a process lists them once. */
import { WINDOW_FUNCTIONS } from '../../../sql/duckdb/references.js';
import { MillraceError } from '../../../sql/errors.js';
import { foldName } from '../../../sql/quote.js';
import type { Name } from '../../../sql/statements/cursor.js';
import { Database, type Connection } from '../../db/database.js';
import type { Namespace } from '../namespace.js';

export interface BuiltIn {
  readonly name: string;
  readonly aggregate: boolean;
  readonly volatile: boolean;
  readonly macros: readonly { readonly params: string[]; readonly body: string }[];
}

const LISTING = `
  SELECT function_name AS name, bool_or(function_type = 'aggregate') AS aggregate,
    coalesce(bool_or(stability <> 'CONSISTENT'), false) AS volatile,
    coalesce(list({params: parameters, body: macro_definition}) FILTER (WHERE function_type = 'macro'), []) AS macros
  FROM duckdb_functions() WHERE database_name = 'system' GROUP BY name`;

type BuiltIns = ReadonlyMap<string, BuiltIn>;

let known: BuiltIns | undefined;
let preloading: Promise<unknown> | undefined;

async function listed(db: Connection): Promise<BuiltIns> {
  const text = await db.value<string>(`SELECT to_json(list(one)) FROM (${LISTING}) AS one`);
  return new Map((JSON.parse(text) as BuiltIn[]).map((one) => [one.name, one]));
}

/** Lists them on another thread, for a process that still has its modules to load. It never fails. */
export function preloadBuiltIns(): Promise<unknown> {
  const load = async (): Promise<void> => {
    const database = await Database.open(':memory:', { threads: '1' });
    known = await database.using(listed).finally(() => database.close());
  };
  // The engine then lists them itself, and reports what is wrong.
  return (preloading ??= load().catch(() => undefined));
}

/** Call it on a database that has just opened, where no JavaScript function is listed with them. */
export async function loadBuiltIns(db: Connection): Promise<BuiltIns> {
  await preloading;
  return (known ??= await listed(db));
}

/** Refuses a name that a function of another kind has: generated SQL calls each by its plain name. */
export function refuseFunctionName(
  { builtIns, catalog, functions }: Namespace,
  { value, offset }: Name,
  kind: 'macro' | 'function',
): void {
  const name = foldName(value);
  const taken =
    builtIns.has(name) ||
    [...WINDOW_FUNCTIONS, 'proctime'].includes(name) ||
    (kind === 'macro' ? functions.has(name) : catalog.macro(name));
  if (!taken) return;
  const details = { offset, hint: 'choose another name' };
  throw new MillraceError('already_exists', `function "${value}" already exists`, details);
}
