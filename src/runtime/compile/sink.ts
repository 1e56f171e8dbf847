/** Compiles a sink from its statement, and chooses its mode and key. */
import { factsOf, renamed } from '../../planner/facts.js';
import { nodesOf, transform } from '../../planner/graph.js';
import type { Planned, Target } from '../../planner/index.js';
import { MillraceError } from '../../sql/errors.js';
import { sameName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { CreateSink } from '../../sql/statements/statement.js';
import { refuseIfReadOnly } from '../catalog/catalog.js';
import { definedBy, positionOf, type Definition } from '../catalog/definition.js';
import type { SinkObject, Table } from '../catalog/objects.js';
import { DIFF, type SinkConnector, type SinkMode } from '../connector.js';
import { Options } from '../options.js';
import type { Scope } from './namespace.js';
import { connectorFor, connectorUse, isStrict } from './options.js';
import { Compiler } from './queries/compiler.js';
import { forgetfulInputs, planStanding, STANDING_OPTIONS } from './standing.js';

const MODES = ['append', 'update', 'complete', 'changelog'] as const;

/** A sink that only passes on the rows of a view with a `state_ttl` can upsert them by that view's key. */
async function withLiveKeys(planned: Planned): Promise<Planned> {
  const passesOn = nodesOf(planned.plan).every(({ kind }) =>
    ['scan', 'filter', 'project'].includes(kind),
  );
  if (!passesOn) return planned;
  const plan = await transform(planned.plan, (node) => {
    if (node.kind !== 'scan' || !node.relation.liveKeys) return undefined;
    const { relation } = node;
    return {
      ...node,
      relation: { ...relation, facts: { ...relation.facts, keys: node.relation.liveKeys } },
    };
  });
  const positions = planned.output.map(({ id }, position) => [id, position] as const);
  return { ...planned, facts: renamed(factsOf(plan), positions) };
}

function keyFor(options: Options, { output, facts }: Planned): readonly number[] | undefined {
  const given = options.string('key')?.split(',');
  if (!given)
    return facts.keys.filter((key) => key.length > 0).toSorted((a, b) => a.length - b.length)[0];
  return given.map((name) => {
    try {
      return positionOf(output, { value: name.trim() });
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      throw options.error('key', error.message, error.hint);
    }
  });
}

function modeFor(
  options: Options,
  connector: SinkConnector,
  planned: Planned,
  keyed: boolean,
): SinkMode {
  const { facts } = planned;
  const updates = connector.keyed && (keyed || !connector.modes.includes('changelog'));
  const usual =
    facts.appendOnly && connector.modes.includes('append')
      ? 'append'
      : updates
        ? 'update'
        : 'changelog';
  const mode = options.choice('mode', MODES) ?? usual;
  const place = options.has('mode') ? 'mode' : 'connector';
  if (!connector.modes.includes(mode)) {
    const message = `the ${options.shown('connector')} sink has no ${mode} mode`;
    throw options.error(place, message, `its modes are ${connector.modes.join(', ')}`);
  }
  if (mode === 'append' && !facts.appendOnly) {
    const hint = "use mode = 'update' or 'changelog', or EMIT ON WINDOW CLOSE";
    throw options.error(
      place,
      "append mode would be wrong: this query's rows can change or leave",
      hint,
    );
  }
  if (mode === 'complete' && (planned.ttl || forgetfulInputs(planned).length > 0)) {
    const message =
      'complete mode would be wrong: under state_ttl, a key that returns would have two rows';
    throw options.error(place, message, "use mode = 'update' or 'changelog'");
  }
  if (mode === 'update' && !keyed) {
    const hint = "select the columns that tell rows apart, or name them with key = 'a, b'";
    throw options.error(place, 'update mode needs a key, and none follows from the query', hint);
  }
  return mode;
}

/** `own` is a key that the query is known to have, and that `given` does not cover. */
function sharedKeyNotice(name: string, given: string[], own: string[]): string {
  return `rows of ${name} may share the key (${given.join(', ')}), and the target then holds only one of them; the query's own key is (${own.join(', ')})`;
}

function feedbackTable({ catalog }: Scope, name: Name): Table {
  const target = catalog.require(name);
  refuseIfReadOnly(target, name);
  if (target.kind === 'table' && target.takesWrites) return target;
  if (target.kind === 'table') {
    const details = { offset: name.offset, hint: 'use a MySQL table, or one without a connector' };
    throw new MillraceError(
      'invalid_query',
      `"${target.name}" is fed by its connector alone`,
      details,
    );
  }
  const details = { offset: name.offset, hint: 'a sink goes INTO a table' };
  throw new MillraceError('invalid_query', `"${target.name}" is a ${target.kind}`, details);
}

/** The table's columns, filled by name if the query's names are all among them, else in order. */
export function targetOf(table: Table, query: readonly ColumnInfo[], { offset }: Name): Target[] {
  const columns = table.inputColumns;
  const byName = query.every(({ name }) => columns.some((column) => sameName(column.name, name)));
  const from = columns.map((column, at) =>
    byName ? query.findIndex(({ name }) => sameName(name, column.name)) : at,
  );
  const missing = columns.find(
    (column, at) => from[at] === -1 && (column.notNull || column.default),
  );
  if (missing || (!byName && query.length !== columns.length)) {
    const details = { offset, hint: `select ${columns.map(({ name }) => name).join(', ')}` };
    throw new MillraceError(
      'invalid_query',
      `the query does not fit the columns of "${table.name}"`,
      details,
    );
  }
  return columns.map(({ name, type, notNull }, at) => ({ name, type, notNull, from: from[at] }));
}

export async function compileSink(
  scope: Scope,
  statement: CreateSink,
  definition: Definition,
): Promise<SinkObject> {
  const name = statement.name.value;
  const options = new Options(statement.options);
  const into = statement.into && feedbackTable(scope, statement.into);
  const connector = into ? undefined : await connectorFor(scope.connectors, options, 'sink');
  const known = connector ? ['connector', 'mode', 'key', ...connector.options] : [];
  options.allowOnly(
    [...known, ...STANDING_OPTIONS],
    into ? 'a sink into a table' : `a ${options.shown('connector')} sink`,
  );

  const compiler = new Compiler(scope, scope.db, definition.access);
  const prepared = await compiler.prepare(statement.query);
  const described = await compiler.describe(prepared);
  if (connector?.create && described.some((column) => sameName(column.name, DIFF))) {
    const details = { offset: statement.name.offset, hint: 'give it another name with AS' };
    throw new MillraceError(
      'invalid_query',
      `a sink keeps the column name ${DIFF} for itself`,
      details,
    );
  }
  const target = into ? targetOf(into, described, statement.into as Name) : described;
  const standing = await planStanding(compiler, prepared, target, statement, definition);
  const planned = await withLiveKeys(standing.planned);
  const columns = target.map(({ name, type }) => ({ name, type }));
  const key = keyFor(options, planned) ?? [];
  const mode = connector ? modeFor(options, connector, planned, key.length > 0) : 'update';

  // Where several rows may share the target's key, one must take over when another leaves.
  const targetKey = into ? into.key : mode === 'update' ? key : [];
  const unique = planned.facts.keys.some((own) => own.every((at) => targetKey.includes(at)));
  const shares = targetKey.length > 0 && !unique && !planned.facts.appendOnly;
  const delivers = into !== undefined || connector?.create !== undefined;
  const namesOf = (places: readonly number[]): string[] =>
    places.map((at) => columns[at]?.name as string);
  const [own] = planned.facts.keys;
  return {
    kind: 'sink',
    ...definedBy(definition, statement.name),
    // A result that is kept has the rows of forgotten keys too.
    planned: planned.ttl ? { ...planned, facts: { ...planned.facts, keys: [] } } : standing.planned,
    ...{ columns, mode, delivers, key: targetKey, into: into?.id },
    connector: connectorUse(statement.options),
    keepsResult: delivers && (mode === 'complete' || shares),
    omitted: target.flatMap((column, at) => ('from' in column && column.from === -1 ? [at] : [])),
    notices: [
      ...(shares && own && !into ? [sharedKeyNotice(name, namesOf(targetKey), namesOf(own))] : []),
      ...standing.notices,
    ],
    uses: [...prepared.uses, ...(into ? [into.id] : [])],
    calls: prepared.calls,
    strict: isStrict(options),
    maxBacklog: options.integer('max_backlog', 1),
  };
}
