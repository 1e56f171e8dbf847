/** Checks untrusted SQL. All that it may name is listed; the rest is refused. */
import { PURE_TABLE_FUNCTIONS } from '../../../planner/bind/table-function.js';
import { referencesOf, WINDOW_FUNCTIONS, type Reference } from '../../../sql/duckdb/references.js';
import type { TreeNode } from '../../../sql/duckdb/tree.js';
import { MillraceError } from '../../../sql/errors.js';
import { foldName } from '../../../sql/quote.js';
import type { Name } from '../../../sql/statements/cursor.js';
import type { Access } from '../../catalog/definition.js';
import type { Namespace } from '../namespace.js';

/** They tell of the host or of the engine's insides, or act on them. */
const DENIED =
  /^(getenv|getvariable|current_setting|current_query|nextval|currval|write_log|sleep_ms|stats|json_(serialize|execute)_\w+|get_block_size|pg_\w+|duckdb_\w+|pragma_\w+)$/;

export function forbidden(what: string, offset: number | undefined): MillraceError {
  return new MillraceError('forbidden', `${what} is not open to SQL from the network`, {
    offset,
    hint: 'it may read streams, tables, views, sys tables, and files under --allow-path',
  });
}

/** DuckDB reads a file by such a name whenever no table has it. */
const FILE_NAME = /\.(csv|tsv|json|jsonl|ndjson|parquet|db|ddb|duckdb)([.?]|$)/i;
/** It folds to a plain k here and not in DuckDB, so the two would take a name for different things. */
const KELVIN = '\u212a';

/** Refuses a name for an object or a CTE under which DuckDB might find something else. */
export function checkName({ value, offset }: Name): void {
  if (FILE_NAME.test(value) || value.includes(KELVIN))
    throw forbidden(`the name "${value}"`, offset);
}

export function checkCteNames({ catalog }: Namespace, tree: TreeNode): void {
  for (const node of tree.descendants()) {
    const entries = node.optional('cte_map')?.nodes('map') ?? [];
    for (const entry of entries) checkName({ value: entry.text('key') });
    if (node.type !== 'RECURSIVE_CTE_NODE') continue;
    // Before its UNION a recursive query does not exist yet, and DuckDB looks for its name elsewhere.
    const own = foldName(node.text('cte_name'));
    for (const { kind, name, node: place } of referencesOf(node.node('left'))) {
      if (kind === 'table' && foldName(name) === own && !catalog.find(name))
        throw forbidden(`"${name}"`, place.offset);
    }
  }
}

export const MAX_DEPTH = 200;

/**
 * Operators nest without brackets. DuckDB's time to bind them grows with the cube of their depth,
 * and nothing interrupts that. It is for a statement that runs now, not for a stored definition.
 */
export function checkDepth({ allowedPaths }: Access, tree: TreeNode): void {
  if (!allowedPaths) return;
  const pending = [{ node: tree, above: 0 }];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { node, above } = next;
    const isExpression = node.text('class') !== '';
    if (isExpression && above > MAX_DEPTH) {
      const message = `an expression nests deeper than the limit of ${MAX_DEPTH}`;
      const hint = 'group a long chain of operators with brackets, or use concat or list_sum';
      throw new MillraceError('limit_exceeded', message, { offset: node.offset, hint });
    }
    for (const child of node.children())
      pending.push({ node: child, above: above + Number(isExpression) });
  }
}

/** Refuses a function that is not known to be harmless. File readers are checked by their paths. */
export function checkFunction({ catalog }: Namespace, { kind, name, node }: Reference): void {
  const open =
    kind === 'function'
      ? !DENIED.test(name)
      : [...PURE_TABLE_FUNCTIONS, ...WINDOW_FUNCTIONS].includes(name) || catalog.macro(name);
  if (!open) throw forbidden(`${name}()`, node.offset);
}
