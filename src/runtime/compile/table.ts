/** Builds a table from its statement. */
import type { CreateTable } from '../../sql/statements/statement.js';
import { Feed } from '../io/source-reader.js';
import { Intake } from '../dataflow/row-builder.js';
import type { TableConnector, TableContext } from '../connector.js';
import type { Core } from '../core.js';
import { Options } from '../options.js';
import { Compiler } from './queries/compiler.js';
import { WriteBack } from '../io/write-back.js';
import { StoredTable } from '../store/stored-table.js';
import { checkMetadata, clausesOf, inputColumns } from './columns.js';
import {
  connectorContext,
  connectorFor,
  isStrict,
  positionOf,
  refuseRepeats,
  type Definition,
} from '../catalog/definition.js';
import type { Table } from '../catalog/objects.js';

async function connect(
  core: Core,
  id: number,
  connector: TableConnector,
  context: TableContext,
  stored: StoredTable,
): Promise<Pick<Table, 'feed' | 'writeBack' | 'readOnly'>> {
  const readOnly = context.options.boolean('read_only') ?? false;
  const source = await connector.create(context);
  const writing = { ...context, mode: context.key.length > 0 ? 'update' : 'changelog' } as const;
  const opening = readOnly ? undefined : connector.writer?.(writing);
  const sink = await opening?.catch(async (error: unknown) => {
    await source.close();
    throw error;
  });
  const writeBack = sink && new WriteBack(core, id, writing, sink);
  // A reading that lacked the table's own writes would undo them.
  const isHeld = (): boolean => writeBack?.isUnderWay ?? false;
  const own = {
    id,
    name: context.name,
    connector: context.options.shown('connector') ?? '',
    isHeld,
  };
  const feed = new Feed(core, { ...own, kind: 'table' }, source);
  stored.onWrite = async (work, changes) => {
    await writeBack?.send(work, changes);
    await feed.forget(work);
  };
  return { feed, writeBack, readOnly };
}

export async function buildTable(
  core: Core,
  statement: CreateTable,
  definition: Definition,
): Promise<Table> {
  const { id } = definition;
  const name = statement.name.value;
  const options = new Options(statement.options);
  const connector = options.has('connector')
    ? await connectorFor(core, options, 'table')
    : undefined;
  const owner = connector ? `a ${options.shown('connector')} table` : 'a table without a connector';
  options.allowOnly(['connector', 'on_error', ...(connector?.options ?? [])], owner);
  checkMetadata(statement.columns, connector?.metadata, owner);
  const compiler = new Compiler(core, core.db, definition.access);
  const clauses = statement.query
    ? clausesOf(
        definition.columns ?? (await compiler.describe(await compiler.prepare(statement.query))),
      )
    : statement.columns;
  const { columns, prepared } = await inputColumns(core, definition, clauses);
  refuseRepeats(statement.key);
  const key = statement.key.map((part) => positionOf(columns, part));
  const stored = new StoredTable(id, columns, key);
  const checked = columns.map((column) => ({
    ...column,
    notNull: column.notNull || key.includes(column.id),
  }));
  const context = {
    ...connectorContext(core, definition, { name, columns, options }),
    key: stored.key.map((column) => column.name),
  };
  const links = connector && (await connect(core, id, connector, context, stored));
  return {
    kind: 'table',
    ...links,
    ...{ id, name, definition: definition.text, stored, strict: isStrict(options) },
    columns: columns.map(({ name, type }) => ({ name, type })),
    intake: new Intake(name, checked),
    uses: prepared.uses,
    calls: prepared.calls,
    tables: [...stored.definitions, ...(links?.writeBack?.definitions ?? [])],
    facts: {
      ...{ appendOnly: false, origin: 'table', finite: true, times: new Map() },
      keys: key.length > 0 ? [key] : [],
    },
  };
}
