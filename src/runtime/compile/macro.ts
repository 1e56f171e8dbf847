/** Compiles a macro from its statement. DuckDB runs it; the planner reads it to see what it hides. */
import type { Macro } from '../../planner/planning.js';
import type { Expr, Select } from '../../sql/ast.js';
import { readQuery } from '../../sql/duckdb/query.js';
import { sql, type Fragment } from '../../sql/fragment.js';
import { quoteName } from '../../sql/quote.js';
import { Cursor } from '../../sql/statements/cursor.js';
import type { CreateMacro } from '../../sql/statements/statement.js';
import { is, tokenize } from '../../sql/tokenizer.js';
import { definedBy, type Definition } from '../catalog/definition.js';
import type { MacroObject } from '../catalog/objects.js';
import { tryOut } from './expose.js';
import type { Scope } from './namespace.js';
import { refuseFunctionName } from './queries/built-ins.js';
import { Compiler, type Prepared } from './queries/compiler.js';

interface Written {
  readonly params: { name: string; type?: string; default?: Fragment }[];
  readonly table: boolean;
  readonly query: Fragment;
}

/** `(params) AS [TABLE] body`, and further overloads after commas. */
function overloadsIn(body: Fragment): Written[] {
  const cursor = new Cursor(body, tokenize(body.text));
  const param = (): Written['params'][number] => {
    const name = cursor.name('a parameter').value;
    const ends = (): boolean => is(cursor.peek(), ',', ')', ':=', '=>');
    const type = ends() ? undefined : cursor.until('a type', ends).text;
    const given = cursor.accept(':=') || cursor.accept('=>');
    return {
      name,
      type,
      default: given ? cursor.until('a value', () => cursor.at(',')) : undefined,
    };
  };
  const overloads: Written[] = [];
  do {
    const params = cursor.accept('(', ')') ? [] : cursor.list(param);
    cursor.expect('AS');
    const table = cursor.accept('TABLE');
    const text = cursor.until('a body', () => !table && cursor.at(','));
    overloads.push({ params, table, query: table ? text : sql`SELECT ${text}` });
  } while (cursor.accept(','));
  cursor.end();
  return overloads;
}

export async function compileMacro(
  scope: Scope,
  { name: written, body }: CreateMacro,
  definition: Definition,
): Promise<MacroObject> {
  const { access, columns } = definition;
  const name = written.value;
  if (!columns) refuseFunctionName(scope, written, 'macro');
  const compiler = new Compiler(scope, scope.db, access);
  const all: Prepared[] = [];
  const parse = async (query: Fragment): Promise<Prepared> => {
    all.push(await compiler.prepareVerbatim(query, 'a macro'));
    return all.at(-1) as Prepared;
  };
  const overloads: Macro[] = [];
  for (const overload of overloadsIn(body)) {
    const params: Macro['params'][number][] = [];
    for (const param of overload.params) {
      const value = param.default && readQuery((await parse(sql`SELECT ${param.default}`)).tree);
      params.push({ ...param, default: (value as Select | undefined)?.items[0]?.expr as Expr });
    }
    const { source } = await parse(overload.query);
    const tree = await compiler.parseStored(source.text);
    overloads.push({
      params,
      table: overload.table,
      get body() {
        return readQuery(tree);
      },
    });
  }
  await tryOut(scope.db, sql`CREATE OR REPLACE MACRO memory.main.${quoteName(name)}${body}`);
  return {
    kind: 'macro',
    ...definedBy(definition, written),
    ...{ body: body.text, overloads, columns: [], strict: false },
    uses: all.flatMap(({ uses }) => uses),
    calls: all.flatMap(({ calls }) => calls),
  };
}
