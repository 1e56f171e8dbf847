/** What a connector is told of the object that it serves. */
import type { MillraceError } from '../../sql/errors.js';
import type { Access } from '../catalog/definition.js';
import { givenColumns, type SinkObject, type Stream, type Table } from '../catalog/objects.js';
import { resolvePath } from '../compile/queries/paths.js';
import type { ConnectorContext, SinkContext } from '../connector.js';
import { Options } from '../options.js';
import type { Store } from '../store/store.js';

/** Where the engine's own words go. */
export interface Messages {
  print(text: string): void;
  warn(message: string): void;
  /** Tells the user that a view or a source has stopped. */
  fail(error: MillraceError): void;
}

export interface Served extends Pick<
  ConnectorContext,
  'name' | 'columns' | 'options' | 'creating'
> {
  readonly id: number;
  readonly access: Access;
}

export function connectorContext(
  store: Store,
  messages: Messages,
  { id, access, ...own }: Served,
): ConnectorContext {
  return {
    ...own,
    id: `${store.settings.identity}-${id}`,
    get timezone() {
      return store.settings.get('timezone');
    },
    clock: store.clock,
    scratchDir: store.scratchDir,
    resolvePath: (path) => resolvePath(store, access, path),
    print: (text) => messages.print(text),
    warn: (message) => messages.warn(`${own.name}: ${message}`),
    using: (work) => store.database.using(work),
  };
}

/** The context of a stream's, a table's or a sink's connector. A table's has the mode of its writer. */
export function contextOf(
  store: Store,
  messages: Messages,
  object: Stream | Table | SinkObject,
  creating: boolean,
): SinkContext {
  const { id, name, access, connector } = object;
  const columns = object.kind === 'sink' ? object.columns : givenColumns(object);
  const options = new Options(connector?.options ?? []);
  const key = (object.kind === 'stream' ? [] : object.key).map(
    (at) => object.columns[at]?.name as string,
  );
  const mode = object.kind === 'sink' ? object.mode : key.length > 0 ? 'update' : 'changelog';
  return Object.assign(
    connectorContext(store, messages, { id, name, access, columns, options, creating }),
    { key, mode } as const,
  );
}
