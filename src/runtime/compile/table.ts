/** Compiles a table from its statement. */
import type { CreateTable } from '../../sql/statements/statement.js';
import { definedBy, positionOf, refuseRepeats, type Definition } from '../catalog/definition.js';
import type { Table } from '../catalog/objects.js';
import { Options } from '../options.js';
import { checkMetadata, clausesOf, inputColumns } from './columns.js';
import type { Scope } from './namespace.js';
import { connectorFor, connectorUse, isStrict } from './options.js';
import { Compiler } from './queries/compiler.js';

export async function compileTable(
  scope: Scope,
  statement: CreateTable,
  definition: Definition,
): Promise<Table> {
  const options = new Options(statement.options);
  const connector = options.has('connector')
    ? await connectorFor(scope.connectors, options, 'table')
    : undefined;
  const owner = connector ? `a ${options.shown('connector')} table` : 'a table without a connector';
  options.allowOnly(['connector', 'on_error', ...(connector?.options ?? [])], owner);
  checkMetadata(statement.columns, connector?.metadata, owner);
  const compiler = new Compiler(scope, scope.db, definition.access);
  const clauses = statement.query
    ? clausesOf(
        definition.columns ?? (await compiler.describe(await compiler.prepare(statement.query))),
      )
    : statement.columns;
  const { columns, prepared } = await inputColumns(scope, definition, clauses);
  refuseRepeats(statement.key);
  const key = statement.key.map((part) => positionOf(columns, part));
  const readOnly = options.boolean('read_only') ?? false;
  return {
    kind: 'table',
    ...definedBy(definition, statement.name),
    columns: columns.map(({ name, type }) => ({ name, type })),
    inputColumns: columns.map((one) => ({ ...one, notNull: one.notNull || key.includes(one.id) })),
    ...{ key, readOnly, uses: prepared.uses, calls: prepared.calls },
    strict: isStrict(options),
    connector: connectorUse(statement.options),
    takesWrites: !connector || (connector.writer !== undefined && !readOnly),
    facts: {
      ...{ appendOnly: false, origin: 'table', finite: true, times: new Map() },
      keys: key.length > 0 ? [key] : [],
    },
  };
}
