/** Runs a script's definitions on an engine that reads and writes nothing, to check and plan them. */
import { connectors } from '../connectors/index.js';
import { closureOf } from '../runtime/catalog/catalog.js';
import type { CatalogObject } from '../runtime/catalog/objects.js';
import type { Connector, ConnectorContext, Sink, Source } from '../runtime/connector.js';
import type { Core } from '../runtime/core.js';
import { openParts, shutDown, type Parts } from '../runtime/engine/open.js';
import { Compiler } from '../runtime/compile/queries/compiler.js';
import { inDuckdb } from '../runtime/compile/queries/dialect.js';
import { execute } from '../runtime/commands/execute.js';
import { translate } from '../runtime/db/errors.js';
import { Fragment, sql } from '../sql/fragment.js';
import { Parameters } from '../sql/parameters.js';
import { foldName } from '../sql/quote.js';
import { commandOf, splitStatements, type StatementText } from '../sql/split.js';
import { parseStatement } from '../sql/statements/parse.js';
import type { Create, Statement } from '../sql/statements/statement.js';
import { refusal } from './text.js';

const done = async (): Promise<undefined> => undefined;
const SILENT_SINK: Sink = { open: done, write: done, close: done };
const SILENT_SOURCE: Source = {
  end: async (from) => from,
  read: done,
  replay: async function* () {},
  watch: () => undefined,
  close: done,
};

/** The connector with its options and modes, and with nothing behind it. */
function silenced(real: Connector, note: (context: ConnectorContext) => void): Connector {
  const giving =
    <T>(part: T) =>
    async (context: ConnectorContext): Promise<T> => (note(context), part);
  const writer = real.table?.writer && (async () => SILENT_SINK);
  return {
    source: real.source && { ...real.source, create: giving(SILENT_SOURCE) },
    table: real.table && { ...real.table, create: giving(SILENT_SOURCE), writer },
    sink: real.sink && { ...real.sink, create: giving(SILENT_SINK) },
  };
}

/** A query with all that a write reads. */
function readBy(statement: Statement): Fragment | undefined {
  if (statement.kind === 'insert' || statement.kind === 'create table') return statement.query;
  if (statement.kind !== 'update' && statement.kind !== 'delete') return undefined;
  const values = statement.kind === 'update' ? statement.assignments.map(({ value }) => value) : [];
  const list = Fragment.join([statement.where ?? '1', ...values], ', ');
  return sql`SELECT ${list} ${statement.others ? sql`FROM ${statement.others}` : ''}`;
}

/** Its rows come from outside the script. */
export function isFed(object: CatalogObject): boolean {
  return object.kind === 'stream' || (object.kind === 'table' && object.feed !== undefined);
}

export class Script {
  /** The commands that were left out, since they define nothing. */
  readonly skipped = new Set<string>();
  readonly #parts: Parts;
  readonly #contexts: ReadonlyMap<string, ConnectorContext>;
  readonly #statements = new Map<string, Create>();

  private constructor(parts: Parts, contexts: ReadonlyMap<string, ConnectorContext>) {
    this.#parts = parts;
    this.#contexts = contexts;
  }

  static async open(baseDir: string): Promise<Script> {
    const contexts = new Map<string, ConnectorContext>();
    const note = (context: ConnectorContext): void =>
      void contexts.set(foldName(context.name), context);
    const byName = new Map(
      [...connectors.byName].map(([name, load]) => [
        name,
        async () => silenced(await load(), note),
      ]),
    );
    return new Script(await openParts({ baseDir }, { ...connectors, byName }), contexts);
  }

  get core(): Core {
    return this.#parts.core;
  }

  /** The statement that made the object, in DuckDB's dialect and with its places in the script. */
  statementOf({ name }: CatalogObject): Create {
    return this.#statements.get(foldName(name)) as Create;
  }

  /** What the object's connector was given. */
  contextOf({ name }: CatalogObject): ConnectorContext {
    return this.#contexts.get(foldName(name)) as ConnectorContext;
  }

  async run(text: string): Promise<void> {
    for (const written of splitStatements(text)) {
      await this.#run(text, written).catch((error: unknown) => {
        throw translate(error).locate(text, written.start);
      });
    }
  }

  async close(): Promise<void> {
    await this.#parts.scheduler.stop();
    await shutDown(this.core);
  }

  async #run(text: string, written: StatementText): Promise<void> {
    const { core } = this;
    const source = new Parameters().bind(text, written);
    const statement = await parseStatement(source, written.dialect);
    const command = commandOf(written);
    if (statement.kind === 'add column')
      throw refusal('ALTER STREAM ... ADD COLUMN', 'put the column in CREATE STREAM');
    const defines = ['CREATE', 'DROP', 'SET', 'INSERT', 'UPDATE', 'DELETE'].includes(command);
    if (!defines || statement.kind === 'subscribe') return void this.skipped.add(command);

    const access = { baseDir: core.baseDir };
    const { signal } = new AbortController();
    const call = { ...this.#parts, access, dialect: written.dialect, signal };
    const translated = await inDuckdb(core, call, statement);
    await this.#checkWrite(translated, command);
    const named = 'orReplace' in translated && translated.kind !== 'create macro';
    const replaces = named && (translated.orReplace || !core.catalog.find(translated.name.value));
    await execute(call, statement, source);
    if (replaces) this.#statements.set(foldName(translated.name.value), translated);
  }

  /** A write runs here, once, so it may touch only rows that the script itself holds. */
  async #checkWrite(statement: Statement, command: string): Promise<void> {
    const { core } = this;
    if ('target' in statement && isFed(core.catalog.require(statement.target))) {
      throw refusal(
        `${command} on "${statement.target.value}", whose rows come from outside the script,`,
        'put the rows in the topic, files or MySQL table that a connector reads',
        statement.target.offset,
      );
    }
    const query = readBy(statement);
    if (!query) return;
    const { uses } = await new Compiler(core, core.db, { baseDir: core.baseDir }).prepare(query);
    const fed = closureOf(uses).find(isFed);
    if (!fed) return;
    throw refusal(`a copy of the rows that "${fed.name}" has at one moment`, 'make it a view');
  }
}
