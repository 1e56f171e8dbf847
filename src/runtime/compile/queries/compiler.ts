/** Takes a user's query through DuckDB's parser and binder, and on to the planner. */
import { planQuery, type Planned, type Target } from '../../../planner/index.js';
import type { Relation } from '../../../planner/plan.js';
import {
  Planning,
  type FunctionInfo,
  type Macro,
  type NamedQuery,
  type PlanOptions,
  type Services,
} from '../../../planner/planning.js';
import { expandWindows, withSessionKeys } from '../../../planner/windows/expand.js';
import { readQuery } from '../../../sql/duckdb/query.js';
import { referencesOf, WINDOW_FUNCTIONS, type Reference } from '../../../sql/duckdb/references.js';
import { readTree, type TreeNode } from '../../../sql/duckdb/tree.js';
import { didYouMean, MillraceError, unsupported } from '../../../sql/errors.js';
import { withoutFlinkWindows } from '../../../sql/flink-windows.js';
import { Fragment, sql, type Edit } from '../../../sql/fragment.js';
import { withPivotValues } from '../../../sql/pivot.js';
import { foldName, quoteString } from '../../../sql/quote.js';
import type { ColumnInfo } from '../../../sql/schema.js';
import type { Access } from '../../catalog/definition.js';
import { SYSTEM_TABLES } from '../../catalog/system-tables.js';
import type { Connection } from '../../db/database.js';
import { located, translate } from '../../db/errors.js';
import type { Namespace } from '../namespace.js';
import { refuseUnstorable } from '../storable.js';
import { fileEdits, readsFile } from './files.js';
import { checkCteNames, checkDepth, checkFunction, forbidden } from './guard.js';
import { withLimitsFenced } from './limit-fence.js';
import { respelled } from './spelling.js';
import { checkStoredPaths } from './stored-paths.js';

export interface Prepared {
  /** The query as the planner reads it, and its tree. */
  readonly source: Fragment;
  readonly tree: TreeNode;
  /** The query as DuckDB runs it. */
  readonly runnable: Fragment;
  /** The ids of the objects that it names. */
  readonly uses: readonly number[];
  readonly calls: readonly string[];
  readonly system: readonly string[];
}

interface Found {
  readonly uses: Set<number>;
  readonly calls: Set<string>;
  readonly system: Set<string>;
}

export class Compiler implements Services {
  readonly #namespace: Namespace;
  readonly #db: Connection;
  readonly #access: Access;

  constructor(namespace: Namespace, db: Connection, access: Access) {
    this.#namespace = namespace;
    this.#db = db;
    this.#access = access;
  }

  /** Parses the query, checks what it names, and rewrites what DuckDB does not know. */
  async prepare(query: Fragment): Promise<Prepared> {
    let source = withoutFlinkWindows(query);
    let tree = await this.#parse(withPivotValues(source));
    const rewrite = async (text: Fragment): Promise<void> => {
      if (text === source) return;
      source = text;
      tree = await this.#parse(withPivotValues(source));
    };
    await rewrite(respelled(source, this.#namesFor(tree)));
    if (this.#access.allowedPaths) checkCteNames(this.#namespace, tree);
    // A stored definition has no place in the running statement, and must open however deep it is.
    if (query.originOf(0) !== undefined) checkDepth(this.#access, tree);
    const references = referencesOf(tree);
    const found: Found = { uses: new Set(), calls: new Set(), system: new Set() };
    const edits: Edit[] = [];
    for (const reference of references) {
      const named = reference.kind === 'table' && this.#namespace.catalog.find(reference.name);
      if (named || !readsFile(reference)) this.#note(reference, found);
      else
        edits.push(
          ...(await fileEdits(this.#namespace, this.#db, this.#access, source, reference)),
        );
    }
    await checkStoredPaths(this.#namespace, this.#db, this.#access, [...found.uses]);
    if (edits.length > 0) await rewrite(source.edit(edits.sort((a, b) => a.start - b.start)));
    let runnable = source;
    if (
      references.some(
        ({ kind, name }) => kind === 'table function' && WINDOW_FUNCTIONS.includes(name),
      )
    ) {
      const planning = new Planning(this);
      await rewrite(await withSessionKeys(planning, source, tree));
      runnable = await expandWindows(planning, source, tree);
    }
    return {
      source,
      tree,
      runnable,
      uses: [...found.uses],
      calls: [...found.calls],
      system: [...found.system],
    };
  }

  /** For a query that runs once, now. */
  async prepareSnapshot(query: Fragment): Promise<Prepared> {
    const prepared = await this.prepare(query);
    return { ...prepared, runnable: withLimitsFenced(prepared.runnable) };
  }

  /** For text that runs as it was written, which `owner` holds: nothing in it may need rewriting. */
  async prepareVerbatim(query: Fragment, owner: string): Promise<Prepared> {
    const prepared = await this.prepare(query);
    if (prepared.runnable.text === query.text) return prepared;
    const message = `${owner} cannot hold a window function, a relative path or a name in another case`;
    throw unsupported(
      message,
      'put it in a view, or write paths in full and names as declared',
      query.originOf(0),
    );
  }

  /** The query's columns, with a number added to a name that repeats. */
  async describe({ runnable }: Prepared): Promise<ColumnInfo[]> {
    const rows = await located(sql`DESCRIBE FROM (${runnable})`, (text) =>
      this.#db.rows<{ column_name: string; column_type: string }>(text),
    );
    return rows.map((row) => ({ name: row.column_name, type: row.column_type }));
  }

  async plan(
    prepared: Prepared,
    target: readonly Target[],
    options: PlanOptions,
  ): Promise<Planned> {
    refuseUnstorable(target);
    const query = readQuery(await this.#parse(prepared.source));
    return planQuery(new Planning(this, options), query, target);
  }

  /** Parses text that is not part of the running statement, so that no error points into it. */
  parseStored(text: string): Promise<TreeNode> {
    return this.#parse(withPivotValues(Fragment.join([text])));
  }

  async ask<T>(query: string): Promise<T[]> {
    return this.#db.rows<T>(query).catch((error: unknown) => Promise.reject(translate(error)));
  }

  async lookup(name: string): Promise<Relation | NamedQuery | undefined> {
    const object = this.#namespace.catalog.find(name);
    if (object?.kind !== 'view') return object?.kind === 'sink' ? undefined : object;
    return { query: readQuery(await this.parseStored(object.text)), columns: object.columns };
  }

  async functionInfo(name: string): Promise<FunctionInfo | undefined> {
    const own = this.#namespace.catalog.macro(name);
    if (own) return { aggregate: false, volatile: false, macros: own.overloads };
    const info = this.#namespace.builtIns.get(name);
    const macros: Macro[] = [];
    for (const { params, body } of info?.macros ?? []) {
      const query = readQuery(await this.parseStored(`SELECT ${body}`));
      macros.push({ params: params.map((param) => ({ name: param })), body: query, table: false });
    }
    return info && { ...info, macros };
  }

  async #parse(source: Fragment): Promise<TreeNode> {
    const json = await this.#db.value<string>(
      `SELECT json_serialize_sql(${quoteString(source.text)}, skip_null := true)`,
    );
    return readTree(json, source);
  }

  /** The stored names that a query may mean: of what it reads and calls, and of their columns. */
  #namesFor(tree: TreeNode): string[] {
    const { catalog, functions } = this.#namespace;
    return referencesOf(tree).flatMap(({ kind, name }) => {
      const object = kind === 'table' ? catalog.find(name) : catalog.macro(name);
      if (object) return [object.name, ...object.columns.map((column) => column.name)];
      return functions.has(name) ? [name] : [];
    });
  }

  #note(reference: Reference, found: Found): void {
    const { catalog, functions } = this.#namespace;
    const { kind, name, node } = reference;
    const trusted = !this.#access.allowedPaths;
    if (kind === 'function' || kind === 'table function') {
      if (!trusted) checkFunction(this.#namespace, reference);
      const macro = catalog.macro(name);
      if (macro) found.uses.add(macro.id);
      if (functions.has(name)) found.calls.add(name);
      return;
    }
    const schema = reference.path
      .map(foldName)
      .join('.')
      .replace(/^memory\.?/, '');
    if (kind === 'table' && schema === 'sys') {
      if (Object.hasOwn(SYSTEM_TABLES, foldName(name)))
        return void found.system.add(foldName(name));
      const all = Object.keys(SYSTEM_TABLES);
      const hint = didYouMean(name, all) ?? `the system tables are ${all.join(', ')}`;
      throw new MillraceError('not_found', `"sys.${name}" does not exist`, {
        offset: node.offset,
        hint,
      });
    }
    if (kind === 'description' || !['', 'main'].includes(schema)) {
      if (trusted) return;
      throw forbidden(`"${[...reference.path, name].join('.')}"`, node.offset);
    }
    const object = catalog.require({ value: name, offset: node.offset });
    if (object.kind === 'sink') {
      const details = { offset: node.offset, hint: 'make its query a materialized view' };
      throw new MillraceError(
        'invalid_query',
        `"${object.name}" is a sink, which cannot be read`,
        details,
      );
    }
    found.uses.add(object.id);
    if (object.kind === 'view') for (const table of object.system) found.system.add(table);
  }
}
