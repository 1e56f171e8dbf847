/** Builds a sink from its statement, and chooses its mode and key. */
import { Circuit } from '../../planner/circuit.js';
import type { Planned, Target } from '../../planner/index.js';
import { MillraceError } from '../../sql/errors.js';
import { sameName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { CreateSink } from '../../sql/statements/statement.js';
import { DIFF, type SinkConnector, type SinkMode } from '../connector.js';
import type { Core } from '../core.js';
import { Options } from '../options.js';
import { Compiler } from './queries/compiler.js';
import { Courier } from '../io/sink-writer.js';
import { Outbox } from '../store/outbox.js';
import { refuseIfReadOnly } from '../commands/insert.js';
import { tableOf } from '../store/store.js';
import {
  connectorContext,
  connectorFor,
  isStrict,
  positionOf,
  type Definition,
} from '../catalog/definition.js';
import type { SinkObject, Table } from '../catalog/objects.js';
import { loopNotices, sharedKeyNotice } from './sink-notices.js';
import { resultOf } from './view.js';

const MODES = ['append', 'update', 'complete', 'changelog'] as const;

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
  { facts }: Planned,
  keyed: boolean,
): SinkMode {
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
  if (mode === 'update' && !keyed) {
    const hint = "select the columns that tell rows apart, or name them with key = 'a, b'";
    throw options.error(place, 'update mode needs a key, and none follows from the query', hint);
  }
  return mode;
}

function feedbackTable({ catalog }: Core, name: Name): Table {
  const target = catalog.require(name);
  refuseIfReadOnly(target, name);
  if (target.kind === 'table' && (!target.feed || target.writeBack)) return target;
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
  const { columns } = table.intake;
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

export async function buildSink(
  core: Core,
  statement: CreateSink,
  definition: Definition,
): Promise<SinkObject> {
  const { id, storage } = definition;
  const name = statement.name.value;
  const options = new Options(statement.options);
  const into = statement.into && feedbackTable(core, statement.into);
  const connector = into ? undefined : await connectorFor(core, options, 'sink');
  const known = connector ? ['connector', 'mode', 'key', ...connector.options] : [];
  options.allowOnly(
    [...known, 'on_error'],
    into ? 'a sink into a table' : `a ${options.shown('connector')} sink`,
  );

  const compiler = new Compiler(core, core.db, definition.access);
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
  const planned = await compiler.plan(prepared, target, statement.emitOnClose);
  const circuit = new Circuit(planned, (index) => tableOf(storage ?? id, index));
  const columns = target.map(({ name, type }) => ({ name, type }));
  const key = keyFor(options, planned) ?? [];
  const mode = connector ? modeFor(options, connector, planned, key.length > 0) : 'update';

  // Where several rows may share the target's key, one must take over when another leaves.
  const targetKey = into
    ? into.stored.key.map((column) => column.id)
    : mode === 'update'
      ? key
      : [];
  const unique = planned.facts.keys.some((own) => own.every((at) => targetKey.includes(at)));
  const shares = targetKey.length > 0 && !unique && !planned.facts.appendOnly;
  const delivers = into !== undefined || connector?.create !== undefined;
  const result =
    delivers && (mode === 'complete' || shares) ? resultOf(storage ?? id, circuit) : undefined;
  const outbox = delivers ? new Outbox(id, columns, { key: targetKey, result }) : undefined;
  const namesOf = (places: readonly number[]): string[] =>
    places.map((at) => columns[at]?.name as string);
  const context = {
    ...connectorContext(core, definition, { name, columns, options }),
    mode,
    key: namesOf(targetKey),
  };
  const sampleFile = context.creating ? connector?.sampleFile?.(context) : undefined;
  const notices = await loopNotices(name, sampleFile, prepared.uses);
  const [own] = planned.facts.keys;
  if (shares && own && !into) notices.push(sharedKeyNotice(name, context.key, namesOf(own)));
  const sink = await connector?.create?.(context);
  const stateTables = [...(result ? [result] : []), ...circuit.stateTables];
  return {
    kind: 'sink',
    ...{ id, name, definition: definition.text, columns, circuit, mode, result, outbox, into },
    omitted: target.flatMap((column, at) => ('from' in column && column.from === -1 ? [at] : [])),
    storage,
    notices,
    connector: into ? 'table' : options.required('connector'),
    courier: sink && outbox && new Courier(core, { name, mode }, sink, outbox),
    uses: [...prepared.uses, ...(into ? [into] : [])],
    calls: prepared.calls,
    tables: [
      ...stateTables.map((stateTable) => stateTable.definition),
      ...(outbox?.definitions ?? []),
    ],
    strict: isStrict(options),
  };
}
