/** Puts the query of a statement into DuckDB's dialect. */
import { MillraceError } from '../../../sql/errors.js';
import { sql, type Fragment } from '../../../sql/fragment.js';
import type { ColumnInfo } from '../../../sql/schema.js';
import type { Services } from '../../../sql/spark/value.js';
import type { Dialect } from '../../../sql/split.js';
import { tokenize } from '../../../sql/tokenizer.js';
import type { Access } from '../../catalog/definition.js';
import { DatabaseError, type Connection } from '../../db/database.js';
import type { Namespace } from '../namespace.js';
import { Compiler } from './compiler.js';

/** The types of built-in expressions never change, and a job asks for the same ones each batch. */
const described = new Map<string, readonly ColumnInfo[]>();
const MAX_DESCRIBED = 2000;
const MAX_REMEMBERED_LENGTH = 4000;

/** What is wrong with a query is reported when the whole of it is checked, at its place. */
function nothing(error: unknown): ColumnInfo[] {
  if (error instanceof MillraceError || error instanceof DatabaseError) return [];
  throw error;
}

function servicesOf(namespace: Namespace, db: Connection, access: Access): Services {
  let callsOwn = false;
  return {
    isOwn(name) {
      const own = namespace.functions.has(name) || !!namespace.catalog.macro(name);
      callsOwn ||= own;
      return own;
    },
    async columnsOf(table) {
      const [name, more] = tokenize(table.text);
      const object = name && !more && namespace.catalog.find(name.value);
      if (object) return object.columns;
      const compiler = new Compiler(namespace, db, access);
      const prepared = compiler.prepare(sql`FROM ${table}`);
      return prepared.then((query) => compiler.describe(query)).catch(nothing);
    },
    async describe(query) {
      const known = described.get(query);
      if (known) return known;
      const columns = await db
        .rows<{ column_name: string; column_type: string }>(`DESCRIBE ${query}`)
        .then(
          (rows) => rows.map((row) => ({ name: row.column_name, type: row.column_type })),
          nothing,
        );
      if (described.size >= MAX_DESCRIBED) described.clear();
      const lasting = !callsOwn && columns.length > 0 && query.length <= MAX_REMEMBERED_LENGTH;
      if (lasting) described.set(query, columns);
      return columns;
    },
  };
}

/** `holder` is a statement or its subject. One without a query is given back as it is. */
export async function inDuckdb<T extends object>(
  namespace: Namespace,
  { access, dialect }: { readonly access: Access; readonly dialect?: Dialect },
  holder: T,
): Promise<T> {
  const { query, kind } = holder as { query?: Fragment; kind?: string };
  if (dialect !== 'spark' || !query) return holder;
  const { translateSpark } = await import('../../../sql/spark/index.js');
  const translated = await namespace.store.database.using((db) =>
    translateSpark(query, servicesOf(namespace, db, access), kind === 'insert'),
  );
  return { ...holder, query: translated };
}
