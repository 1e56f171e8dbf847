/** Before a job is submitted: makes the tables and topics that Flink would not, and checks the rest. */
import { requireTopic } from '../../connectors/kafka/sink/topic.js';
import { topicOf } from '../../connectors/kafka/settings.js';
import { Subscription } from '../../connectors/kafka/source/subscription.js';
import { Cluster } from '../../connectors/kafka/wire/cluster.js';
import { Client, type Session } from '../../connectors/mysql/client.js';
import { requireTable } from '../../connectors/mysql/create-table.js';
import { pairUp } from '../../connectors/mysql/describe.js';
import { checkTarget, targetOf, type Target } from '../../connectors/mysql/target.js';
import { isFed, Script } from '../script.js';
import type { CatalogObject } from '../../runtime/catalog/objects.js';
import type { ConnectorContext, SinkContext, TableContext } from '../../runtime/connector.js';
import { refusedOption } from './declaration.js';

const PATIENCE = { silenceMs: 4000, retryMs: 15_000 };

/** Flink converts nothing that it looks up: the driver must give it the very class that it expects. */
const LOOKED_UP_FROM: readonly (readonly [own: RegExp, remote: RegExp])[] = [
  [/^BOOLEAN$/, /^(tinyint|bit)\(1\)$/],
  [/^(TINYINT|SMALLINT|INTEGER)$/, /^(?!tinyint\(1\)$)(tiny|small|medium)int|^int(\(\d+\))?$/],
  [/^BIGINT$/, /^bigint(\(\d+\))?$|^int.* unsigned/],
  [/^(DECIMAL|HUGEINT)/, /^decimal|^bigint.* unsigned/],
  [/^FLOAT$/, /^float/],
  [/^DOUBLE$/, /^double/],
  [/^VARCHAR$/, /^(\w*char|\w*text|enum|set|json)/],
  [/^DATE$/, /^date$/],
  [/^TIMESTAMP/, /^(datetime|timestamp)/],
  [/^BLOB$/, /^\w*(blob|binary)/],
];

async function prepareTable(session: Session, context: TableContext): Promise<void> {
  const { options, columns, key } = context;
  const layout = options.boolean('create_table')
    ? ({ columns, key, keyKind: 'PRIMARY' } as const)
    : undefined;
  const remotes = (await requireTable(session, context, layout)).columns;
  for (const { own, remote } of pairUp(session, context, columns, remotes)) {
    if (LOOKED_UP_FROM.some(([from, to]) => from.test(own.type) && to.test(remote.type))) continue;
    const construct = `reading MySQL's ${remote.type} column "${remote.name}" as ${own.type}`;
    throw refusedOption(
      options,
      'table',
      'declare it with the type that it has in MySQL',
      construct,
    );
  }
}

/** Flink's upsert needs a unique index on the key, and overwrites a row that it meets on another. */
function canUpsert({ indexes, pairs, key }: Target): boolean {
  const inPlay = indexes.filter(
    ({ unique, columns }) => unique && pairs.some(({ remote }) => columns.includes(remote.name)),
  );
  return (
    inPlay.some(({ columns }) => columns.length === key.length) &&
    inPlay.every(
      ({ columns, partial }) =>
        !partial && key.every(({ remote }) => columns.includes(remote.name)),
    )
  );
}

async function prepareSink(
  session: Session,
  context: SinkContext,
  creates: boolean,
): Promise<void> {
  const target = await targetOf(session, context, creates);
  await checkTarget(session, context, target);
  if (target.method !== 'upsert' || canUpsert(target)) return;
  const key = target.key.map(({ remote }) => remote.name).join(', ');
  const construct = `updating MySQL table "${session.location.name}" without a unique index on its key`;
  throw refusedOption(context.options, 'table', `make (${key}) its only unique index`, construct);
}

async function inMysql(
  context: ConnectorContext,
  work: (session: Session) => Promise<void>,
): Promise<void> {
  const client = new Client(context);
  await client.using(work).finally(() => client.close());
}

async function prepareTopics(context: ConnectorContext, writes: boolean): Promise<void> {
  const cluster = new Cluster(context, PATIENCE);
  try {
    if (writes)
      return await requireTopic(cluster, topicOf(context.options), context as SinkContext);
    const subscription = new Subscription(context.options);
    await cluster.attempt(subscription.subject, () => subscription.check(cluster));
  } finally {
    cluster.close();
  }
}

export async function prepareTargets(
  script: Script,
  objects: readonly CatalogObject[],
): Promise<void> {
  // Sinks go first, since a source may read what one of them makes.
  const sinks = objects.filter((object) => object.kind === 'sink');
  for (const object of [...sinks.filter(({ into }) => !into), ...objects.filter(isFed)]) {
    const context = script.contextOf(object);
    const connector = context.options.string('connector')?.toLowerCase();
    if (connector === 'kafka') await prepareTopics(context, object.kind === 'sink');
    if (connector !== 'mysql') continue;
    const creates = context.options.boolean('create_table') ?? true;
    await inMysql(context, (session) =>
      object.kind === 'sink'
        ? prepareSink(session, context, creates)
        : prepareTable(session, context),
    );
  }
  for (const table of sinks.flatMap((sink) => script.targetOf(sink) ?? [])) {
    if (!table.connector || table.key.length === 0) continue;
    const context = script.contextOf(table);
    await inMysql(context, (session) => prepareSink(session, context, false));
  }
}
