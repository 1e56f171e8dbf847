/** From a `CREATE` statement to its object, which has no tables yet and is in no catalog. */
import { Fragment } from '../../sql/fragment.js';
import { parseStatement } from '../../sql/statements/parse.js';
import type { Create } from '../../sql/statements/statement.js';
import type { Core } from '../core.js';
import { inDuckdb } from './queries/dialect.js';
import { checkVariables } from './queries/variables.js';
import type { Definition } from '../catalog/definition.js';
import { buildMacro } from './macro.js';
import type { CatalogObject } from '../catalog/objects.js';
import { buildSink } from './sink.js';
import { buildStream } from './stream.js';
import { buildTable } from './table.js';
import { buildMaterializedView, buildView } from './view.js';

export async function build(
  core: Core,
  statement: Create,
  definition: Definition,
): Promise<CatalogObject> {
  checkVariables(core, definition, statement.options);
  switch (statement.kind) {
    case 'create stream':
      return buildStream(core, statement, definition);
    case 'create table':
      return buildTable(core, statement, definition);
    case 'create view':
      return buildView(core, await inDuckdb(core, definition, statement), definition);
    case 'create materialized view':
      return buildMaterializedView(core, await inDuckdb(core, definition, statement), definition);
    case 'create sink':
      return buildSink(core, await inDuckdb(core, definition, statement), definition);
    case 'create macro':
      return buildMacro(core, statement, definition);
  }
}

/** Reads a definition that is no part of the running statement, so that no error points into it. */
export async function parseStored({
  text,
  dialect,
}: Pick<Definition, 'text' | 'dialect'>): Promise<Create> {
  return (await parseStatement(Fragment.join([text]), dialect)) as Create;
}

export async function buildStored(core: Core, definition: Definition): Promise<CatalogObject> {
  return build(core, await parseStored(definition), definition);
}
