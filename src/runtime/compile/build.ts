/** From a `CREATE` statement to its object, which has no tables or connections yet. */
import { Fragment } from '../../sql/fragment.js';
import { parseStatement } from '../../sql/statements/parse.js';
import type { Create } from '../../sql/statements/statement.js';
import type { Definition } from '../catalog/definition.js';
import type { CatalogObject } from '../catalog/objects.js';
import { compileMacro } from './macro.js';
import type { Scope } from './namespace.js';
import { inDuckdb } from './queries/dialect.js';
import { checkVariables } from './queries/variables.js';
import { compileSink } from './sink.js';
import { compileStream } from './stream.js';
import { compileTable } from './table.js';
import { compileMaterializedView, compileView } from './view.js';

export async function compile(
  scope: Scope,
  statement: Create,
  definition: Definition,
): Promise<CatalogObject> {
  checkVariables(scope, definition, statement.options);
  switch (statement.kind) {
    case 'create stream':
      return compileStream(scope, statement, definition);
    case 'create table':
      return compileTable(scope, statement, definition);
    case 'create view':
      return compileView(scope, await inDuckdb(scope, definition, statement), definition);
    case 'create materialized view':
      return compileMaterializedView(
        scope,
        await inDuckdb(scope, definition, statement),
        definition,
      );
    case 'create sink':
      return compileSink(scope, await inDuckdb(scope, definition, statement), definition);
    case 'create macro':
      return compileMacro(scope, statement, definition);
  }
}

/** Reads a definition that is no part of the running statement, so that no error points into it. */
export async function parseStored({
  text,
  dialect,
}: Pick<Definition, 'text' | 'dialect'>): Promise<Create> {
  return (await parseStatement(Fragment.join([text]), dialect)) as Create;
}

export async function compileStored(scope: Scope, definition: Definition): Promise<CatalogObject> {
  return compile(scope, await parseStored(definition), definition);
}
