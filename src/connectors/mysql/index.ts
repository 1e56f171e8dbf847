/** The `mysql` connector: a sink, and a table that mirrors one in MySQL in both directions. */
import type {
  Connector,
  Sink,
  SinkContext,
  Source,
  TableContext,
} from '../../runtime/connector.js';
import { foldName } from '../../sql/quote.js';
import { LOCATION_OPTIONS } from './address.js';
import { Client } from './client.js';
import { requireTable } from './create-table.js';
import { MySqlSink } from './sink.js';
import { MySqlSource } from './source.js';

const OPTIONS = [...LOCATION_OPTIONS, 'create_table'];
const REFRESH_MS = 10_000;

/** A table's source, for its writer to find: the two are given the same options. */
const sources = new WeakMap<object, MySqlSource>();

async function createSink(context: SinkContext): Promise<Sink> {
  const sink = new MySqlSink(context);
  if (context.creating) await sink.check();
  return sink;
}

function checkKey({ options, key }: TableContext): void {
  const given = options.string('key')?.split(',');
  const spelled = (names: readonly string[]): string =>
    JSON.stringify(names.map((name) => foldName(name.trim())).sort());
  if (!given || spelled(given) === spelled(key)) return;
  const hint = `add PRIMARY KEY (${options.shown('key')}) to the columns, or remove the option`;
  throw options.error('key', "a table's key is its primary key", hint);
}

async function createSource(context: TableContext): Promise<Source> {
  const { options, columns, key } = context;
  checkKey(context);
  const refreshMs = options.duration('refresh') ?? REFRESH_MS;
  if (options.boolean('create_table') && context.creating) {
    const client = new Client(context);
    await client
      .using((session) => requireTable(session, context, { columns, key, keyKind: 'PRIMARY' }))
      .finally(() => client.close());
  }
  const source = new MySqlSource(context, refreshMs);
  sources.set(options, source);
  return source;
}

/** It needs no right to write until the table is written to. */
async function createWriter(context: SinkContext): Promise<Sink> {
  return new MySqlSink(context, sources.get(context.options));
}

export const connector: Connector = {
  sink: {
    options: OPTIONS,
    modes: ['append', 'update', 'complete', 'changelog'],
    keyed: true,
    create: createSink,
  },
  table: {
    options: [...OPTIONS, 'key', 'refresh', 'read_only'],
    create: createSource,
    writer: createWriter,
  },
};
