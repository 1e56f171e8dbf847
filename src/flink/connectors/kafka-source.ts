/** Topics as a source, through Flink's `kafka` and `upsert-kafka` connectors. */
import { DEBEZIUM_OPTIONS } from '../../connectors/debezium/options.js';
import { messageFormat, planOf } from '../../connectors/kafka/decode/plan.js';
import { startOf } from '../../connectors/kafka/source/start.js';
import { Subscription } from '../../connectors/kafka/source/subscription.js';
import { EARLIEST, LATEST } from '../../connectors/kafka/wire/cluster.js';
import type { Stream, Table } from '../../runtime/catalog/objects.js';
import type { ConnectorContext, Offsets, TableContext } from '../../runtime/connector.js';
import type { Draft } from '../job.js';
import { isWithheld, optionText, refusedOption, requiredText } from './declaration.js';
import type { Properties } from './declaration.js';
import { byPosition } from './file-layout.js';
import { clientProperties } from './kafka-client.js';
import { formatProperties, refuseEncoding, type Records } from './records.js';

const MESSAGE_KEY = '_message_key';
const DISCOVERY_INTERVAL = '5 s';

/** Flink takes offsets for one topic only, so each topic gets a table. */
function startingAt(topics: readonly string[], offsets: ReadonlyMap<string, number>): Properties[] {
  return topics.map((topic) => {
    const own = [...offsets].flatMap(([part, offset]) => {
      const [partition, named = topic] = part.split('/').reverse();
      return named === topic ? `partition:${partition},offset:${offset}` : [];
    });
    return own.length > 0
      ? {
          topic,
          'scan.startup.mode': 'specific-offsets',
          'scan.startup.specific-offsets': own.join(';'),
        }
      : { topic, 'scan.startup.mode': 'earliest-offset' };
  });
}

/** What to read and from where, for each table. */
async function subscriptions(
  draft: Draft,
  context: ConnectorContext,
  committed: Offsets | undefined,
): Promise<Properties[]> {
  const { options } = context;
  const withheld = ['topic', 'topic_pattern'].some((one) => isWithheld(draft, options, one));
  if (!withheld) new Subscription(options);
  const pattern = optionText(draft, options, 'topic_pattern');
  const topics = pattern
    ? []
    : requiredText(draft, options, 'topic')
        .split(',')
        .map((one) => one.trim());
  const start = committed?.size
    ? new Map([...committed].map(([part, span]) => [part, (span as { next: number }).next]))
    : await startOf(context);
  if (typeof start === 'number') {
    const mode =
      start === EARLIEST ? 'earliest-offset' : start === LATEST ? 'latest-offset' : 'timestamp';
    return [
      {
        ...(pattern ? { 'topic-pattern': pattern } : { topic: topics.join(';') }),
        'scan.startup.mode': mode,
        'scan.startup.timestamp-millis': start >= 0 ? String(start) : undefined,
      },
    ];
  }
  if (pattern) {
    const construct = 'starting at given offsets with topic_pattern';
    throw refusedOption(options, 'topic_pattern', 'list the topics in topic', construct);
  }
  const named = new Set([...start.keys()].flatMap((part) => part.split('/').slice(0, -1)));
  if (withheld && named.size > 0) {
    if (named.size === 1 && topics.length === 1)
      return startingAt([...named], start).map((one) => ({ ...one, topic: topics[0] }));
    const construct = 'starting at given offsets in topics that a variable names';
    throw refusedOption(options, 'topic', 'list the topics, or use submit', construct);
  }
  return startingAt(topics, start);
}

/** Flink's table of upserts goes by the message's key, and always reads from the start. */
function asUpserts(
  draft: Draft,
  context: ConnectorContext,
  tables: readonly Properties[],
): Properties[] {
  draft.notices.add(
    `Flink tells the rows of "${context.name}" apart by message key, so every message needs the key of its row`,
  );
  return tables.map(({ 'scan.startup.mode': mode, ...rest }) => {
    if (mode === 'earliest-offset')
      return {
        ...rest,
        connector: 'upsert-kafka',
        'scan.topic-partition-discovery.interval': undefined,
      };
    const construct = 'a table of upserts that starts in the middle of its topic';
    throw refusedOption(context.options, 'start', 'read it from the start', construct);
  });
}

export async function kafkaRecords(
  draft: Draft,
  object: Stream | Table,
  context: ConnectorContext,
  offsets: Offsets | undefined,
): Promise<Records> {
  const { options, name, columns } = context;
  const key = object.kind === 'table' ? (context as TableContext).key : undefined;
  planOf(context, key);
  refuseEncoding(options);
  const format = messageFormat(options);
  const fields = byPosition(context);
  if (fields.length === 0) {
    const construct = 'a source with only METADATA columns';
    throw refusedOption(options, 'connector', 'add a column for the value', construct);
  }
  if (format === 'csv' && !options.has('delimiter') && fields.length > 1)
    draft.notices.add(`"${name}" has no delimiter, and Flink takes it to be a comma`);

  const isDebezium = format === 'debezium-json';
  const upserts = !isDebezium && Boolean(key?.length);
  const readsKey = upserts || columns.some(({ metadata }) => metadata === 'key');
  const idleTimeout = object.kind === 'stream' && !draft.once && object.eventTime?.idleTimeout;
  const shared = {
    ...clientProperties(draft, context),
    'properties.group.id': optionText(draft, options, 'group_id') ?? `millrace-${name}`,
    'properties.isolation.level': 'read_committed',
    'properties.allow.auto.create.topics': 'false',
    'scan.bounded.mode': draft.once ? 'latest-offset' : undefined,
    'scan.topic-partition-discovery.interval': draft.once ? undefined : DISCOVERY_INTERVAL,
    'scan.watermark.idle-timeout': idleTimeout ? `${idleTimeout} ms` : undefined,
    ...(readsKey && {
      'key.format': 'raw',
      'key.fields': upserts ? undefined : MESSAGE_KEY,
      'value.fields-include': 'EXCEPT_KEY',
    }),
    ...formatProperties(format, options, { strict: object.strict, prefix: 'value.' }),
  };
  const tables = (await subscriptions(draft, context, offsets)).map((own) => ({
    connector: 'kafka',
    ...own,
    ...shared,
    // A partition without a given offset would start at the group's, so this group never has any.
    ...(own['scan.startup.mode'] === 'specific-offsets' && {
      'properties.group.id': `${shared['properties.group.id']}-unused`,
      'properties.commit.offsets.on.checkpoint': 'false',
    }),
  }));
  const records = { format, fields, messageKey: readsKey ? MESSAGE_KEY : undefined };
  if (upserts)
    return {
      ...records,
      tables: asUpserts(draft, context, tables),
      key: [MESSAGE_KEY],
      updating: true,
    };
  if (!isDebezium) return { ...records, tables, updating: false };

  const unknown = DEBEZIUM_OPTIONS.find((option) => options.has(option));
  if (unknown) throw refusedOption(options, unknown, 'have Debezium write these values as text');
  draft.notices.add(
    `Flink reads the events of "${name}" without their schemas: it needs times and decimals as text, keeps the placeholder of an unchanged value, and does not apply a truncation`,
  );
  const byValue = key?.every((one) => fields.some(({ name }) => name === one)) ? key : [];
  if (byValue.length > 0) draft.settings.set('table.exec.source.cdc-events-duplicate', 'true');
  if (object.strict)
    draft.notices.add(`the events of "${name}" must have no schema wrapper on Flink`);
  // A table reads events either with the schema wrapper or without, and skips the others.
  const wrapped = tables.map((one) => ({ ...one, 'value.debezium-json.schema-include': 'true' }));
  return {
    ...records,
    tables: object.strict ? tables : [...tables, ...wrapped],
    key: byValue,
    updating: true,
  };
}
