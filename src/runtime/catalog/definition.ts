/** What an object is built from, at `CREATE` and again whenever its data folder opens. */
import { didYouMean, MillraceError } from '../../sql/errors.js';
import { foldName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Dialect } from '../../sql/split.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { Connector, ConnectorContext } from '../connector.js';
import type { Core } from '../core.js';
import type { Options } from '../options.js';
import { resolvePath, type Access } from '../compile/queries/paths.js';

/** A column from `ALTER STREAM`. */
export interface Added {
  /** As it was written. */
  readonly text: string;
  /** The highest id at the time. Objects up to it were planned without the column. */
  readonly after: number;
}

export interface Definition {
  readonly id: number;
  /** The statement, with its parameters filled in. */
  readonly text: string;
  /** What its author may reach. */
  readonly access: Access;
  /** That of its query; DuckDB's if absent. */
  readonly dialect?: Dialect;
  /** The columns that it had at `CREATE`; absent until then. */
  readonly columns?: readonly ColumnInfo[];
  /** Of a stream: its last columns, which `text` has too. */
  readonly added?: readonly Added[];
  /** Of a sink that was planned anew: the id that names its state. Its outbox stays under its own. */
  readonly storage?: number;
}

export function refuseRepeats(names: readonly Name[]): void {
  const seen = new Set<string>();
  for (const { value, offset } of names) {
    if (seen.has(foldName(value))) {
      const details = { offset, hint: 'give each column a name of its own' };
      throw new MillraceError('invalid_query', `column "${value}" appears twice`, details);
    }
    seen.add(foldName(value));
  }
}

export function positionOf(columns: readonly ColumnInfo[], { value, offset }: Name): number {
  const position = columns.findIndex(({ name }) => foldName(name) === foldName(value));
  if (position >= 0) return position;
  const all = columns.map(({ name }) => name);
  const hint = didYouMean(value, all) ?? `the columns are ${all.join(', ')}`;
  throw new MillraceError('invalid_query', `there is no column "${value}"`, { offset, hint });
}

export function isStrict(options: Options): boolean {
  return options.choice('on_error', ['reject', 'skip', 'fail']) === 'fail';
}

/** The part of the named connector that plays `role`. */
export async function connectorFor<R extends keyof Connector>(
  { connectors }: Core,
  options: Options,
  role: R,
): Promise<NonNullable<Connector[R]>> {
  const name = options.required('connector').toLowerCase();
  const load = connectors.byName.get(name);
  const all = [...connectors.byName.keys()];
  if (!load) {
    const hint = didYouMean(name, all) ?? `the connectors are ${all.join(', ')}`;
    throw options.error('connector', `unknown connector '${options.shown('connector')}'`, hint);
  }
  const connector = await load();
  const part = connector[role];
  if (part) return part;
  const kinds = Object.keys(connector).map((one) => (one === 'source' ? 'stream' : one));
  const hint = `use it with ${kinds.map((kind) => `CREATE ${kind.toUpperCase()}`).join(' or ')}`;
  throw options.error('connector', `the ${name} connector cannot be a ${role}`, hint);
}

export function connectorContext(
  core: Core,
  definition: Definition,
  own: Pick<ConnectorContext, 'name' | 'columns' | 'options'>,
): ConnectorContext {
  return {
    ...own,
    id: `${core.settings.identity}-${definition.id}`,
    get timezone() {
      return core.settings.get('timezone');
    },
    clock: core.clock,
    scratchDir: core.store.scratchDir,
    creating: definition.columns === undefined,
    resolvePath: (path) => resolvePath(core.store, definition.access, path),
    print: (text) => core.print(text),
    warn: (message) => core.warn(`${own.name}: ${message}`),
    using: (work) => core.store.database.using(work),
  };
}
