/** The files that a query reads: relative paths are made absolute, and untrusted ones are checked. */
import type { Reference } from '../../../sql/duckdb/references.js';
import type { TreeNode } from '../../../sql/duckdb/tree.js';
import { MillraceError } from '../../../sql/errors.js';
import { Fragment, type Edit } from '../../../sql/fragment.js';
import { withPivotValues } from '../../../sql/pivot.js';
import { quoteString } from '../../../sql/quote.js';
import { scan } from '../../../sql/tokenizer.js';
import type { Access } from '../../catalog/definition.js';
import type { Connection } from '../../db/database.js';
import type { Store } from '../../store/store.js';
import type { Namespace } from '../namespace.js';
import { forbidden } from './guard.js';
import { isReachable, resolvePath } from './paths.js';

const READERS =
  /^(read_(csv|json|ndjson)(_auto|_objects|_objects_auto)?|read_(parquet|text|blob)|parquet_(scan|schema|metadata)|sniff_csv|glob)$/;

export function readsFile({ kind, name, path }: Reference): boolean {
  if (kind === 'table function') return READERS.test(name);
  return kind === 'table' && path.length === 0 && /[./\\]/.test(name);
}

/** The nodes that spell the paths, if all are written out. */
function pathNodes({ kind, node }: Reference): TreeNode[] | undefined {
  if (kind === 'table') return [node];
  const [first] = node.node('function').nodes('children');
  const items = first?.text('function_name') === 'list_value' ? first.nodes('children') : [first];
  const written = items.every(
    (item) => item?.optional('value')?.node('type').text('id') === 'VARCHAR',
  );
  return written && !first?.text('alias') ? (items as TreeNode[]) : undefined;
}

/** The CSV reader can put its bad lines in tables, whose names would hide those of users' objects. */
function makesTables({ node }: Reference): boolean {
  return [...node.descendants()].some((inner) =>
    [inner.text('alias'), ...inner.texts('column_names')].some((name) =>
      /^(store_rejects|rejects_\w+)$/i.test(name),
    ),
  );
}

/** Refuses a pattern that matches a file out of reach, as through a link. The file is not named. */
export async function checkMatches(
  store: Store,
  db: Connection,
  access: Access,
  path: string,
): Promise<void> {
  const absolute = resolvePath(store, access, path);
  const matches = await db.rows<{ file: string }>(`FROM glob(${quoteString(absolute)})`);
  if (matches.every(({ file }) => isReachable(store, access, file))) return;
  throw new MillraceError('forbidden', `the path '${path}' matches a file that is out of reach`, {
    hint: 'narrow it, so that it meets neither the data folder nor a link that leads out of --allow-path',
  });
}

/** Edits to `source` that put the absolute path in place of each one in the reference. */
export async function fileEdits(
  { store }: Namespace,
  db: Connection,
  access: Access,
  source: Fragment,
  reference: Reference,
): Promise<Edit[]> {
  const nodes = pathNodes(reference);
  if (!nodes && access.allowedPaths) throw forbidden('a computed path', reference.node.offset);
  if (access.allowedPaths && makesTables(reference))
    throw forbidden('storing rejects', reference.node.offset);
  // The tree's places count the values that a PIVOT was given.
  const parsed = withPivotValues(Fragment.of(source.text));
  const edits: Edit[] = [];
  for (const node of nodes ?? []) {
    const bare = reference.kind === 'table';
    const path = bare ? reference.name : node.node('value').text('value');
    const index = parsed.originOf(node.index);
    const [token] = index === undefined ? [] : scan(source.text, index);
    try {
      const absolute = resolvePath(store, access, path);
      if (access.allowedPaths) {
        if (token?.value !== path) throw forbidden('a path in several parts', node.offset);
        await checkMatches(store, db, access, path);
      }
      if (token?.value !== path || /^~|:\/\//.test(path)) continue;
      edits.push({ start: token.start, end: token.end, text: quoteString(absolute) });
    } catch (error) {
      throw error instanceof MillraceError ? error.with({ offset: node.offset }) : error;
    }
  }
  return edits;
}
