/** Runs a script's definitions on an engine that connects to nothing, to check and plan them. */
import { connectors } from '../connectors/index.js';
import type { Access } from '../runtime/catalog/definition.js';
import type { CatalogObject, SinkObject, Stream, Table } from '../runtime/catalog/objects.js';
import type { Namespace } from '../runtime/compile/namespace.js';
import { Compiler } from '../runtime/compile/queries/compiler.js';
import { inDuckdb } from '../runtime/compile/queries/dialect.js';
import type { SinkContext } from '../runtime/connector.js';
import { translate } from '../runtime/db/errors.js';
import { openRuntime, type Runtime } from '../runtime/engine/open.js';
import { contextOf } from '../runtime/io/connector-context.js';
import { Fragment, sql } from '../sql/fragment.js';
import { Parameters } from '../sql/parameters.js';
import { foldName } from '../sql/quote.js';
import { commandOf, splitStatements, type StatementText } from '../sql/split.js';
import { parseStatement } from '../sql/statements/parse.js';
import type { Create, Statement } from '../sql/statements/statement.js';
import { refusal } from './text.js';

/** A query with all that a write reads. */
function readBy(statement: Statement): Fragment | undefined {
  if (statement.kind === 'insert' || statement.kind === 'create table') return statement.query;
  if (statement.kind !== 'update' && statement.kind !== 'delete') return undefined;
  const values = statement.kind === 'update' ? statement.assignments.map(({ value }) => value) : [];
  const list = Fragment.join([statement.where ?? '1', ...values], ', ');
  return sql`SELECT ${list} ${statement.others ? sql`FROM ${statement.others}` : ''}`;
}

/** Its rows come from outside the script. */
export function isFed(object: CatalogObject): object is Stream | Table {
  return object.kind === 'stream' || (object.kind === 'table' && object.connector !== undefined);
}

export class Script {
  /** The commands that were left out, since they define nothing. */
  readonly skipped = new Set<string>();
  readonly #runtime: Runtime;
  readonly #statements = new Map<string, Create>();

  private constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  static async open(baseDir: string): Promise<Script> {
    return new Script(await openRuntime({ baseDir, offline: true }, connectors));
  }

  get namespace(): Namespace {
    return this.#runtime.namespace;
  }

  get access(): Access {
    return { baseDir: this.#runtime.baseDir };
  }

  /** The statement that made the object, in DuckDB's dialect and with its places in the script. */
  statementOf({ name }: CatalogObject): Create {
    return this.#statements.get(foldName(name)) as Create;
  }

  /** What the object's connector would be given. */
  contextOf(object: Stream | Table | SinkObject): SinkContext {
    return contextOf(this.namespace.store, this.#runtime.messages, object, true);
  }

  /** The table that the sink feeds, if it feeds one. */
  targetOf({ into }: SinkObject): Table | undefined {
    return into === undefined ? undefined : (this.namespace.catalog.byId(into) as Table);
  }

  async run(text: string): Promise<void> {
    for (const written of splitStatements(text)) {
      await this.#run(text, written).catch((error: unknown) => {
        throw translate(error).locate(text, written.start);
      });
    }
  }

  async close(): Promise<void> {
    await this.#runtime.stop();
    await this.#runtime.close();
  }

  async #run(text: string, written: StatementText): Promise<void> {
    const { namespace, access } = this;
    const source = new Parameters().bind(text, written);
    const statement = await parseStatement(source, written.dialect);
    const command = commandOf(written);
    if (statement.kind === 'add column')
      throw refusal('ALTER STREAM ... ADD COLUMN', 'put the column in CREATE STREAM');
    const defines = ['CREATE', 'DROP', 'SET', 'INSERT', 'UPDATE', 'DELETE'].includes(command);
    if (!defines || statement.kind === 'subscribe') return void this.skipped.add(command);

    const { signal } = new AbortController();
    const call = { access, dialect: written.dialect, signal };
    const translated = await inDuckdb(namespace, call, statement);
    await this.#checkWrite(translated, command);
    const named = 'orReplace' in translated && translated.kind !== 'create macro';
    const replaces =
      named && (translated.orReplace || !namespace.catalog.find(translated.name.value));
    await this.#runtime.execute(call, statement, source);
    if (replaces) this.#statements.set(foldName(translated.name.value), translated);
  }

  /** A write runs here, once, so it may touch only rows that the script itself holds. */
  async #checkWrite(statement: Statement, command: string): Promise<void> {
    const { namespace, access } = this;
    if ('target' in statement && isFed(namespace.catalog.require(statement.target))) {
      throw refusal(
        `${command} on "${statement.target.value}", whose rows come from outside the script,`,
        'put the rows in the topic, files or MySQL table that a connector reads',
        statement.target.offset,
      );
    }
    const query = readBy(statement);
    if (!query) return;
    const { uses } = await new Compiler(namespace, namespace.store.writer, access).prepare(query);
    const fed = namespace.catalog.closure(uses).find(isFed);
    if (!fed) return;
    throw refusal(`a copy of the rows that "${fed.name}" has at one moment`, 'make it a view');
  }
}
