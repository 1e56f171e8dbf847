/** Finds a sink's topic, and has the brokers make it where both they and the user allow that. */
import type { SinkContext } from '../../../runtime/connector.js';
import { didYouMean, MillraceError } from '../../../sql/errors.js';
import type { Cluster } from '../wire/cluster.js';
import { protocolError } from '../wire/kafkajs.js';
import type { Metadata } from '../wire/requests.js';

const UNKNOWN_TOPIC = 3;

export interface Partitions {
  readonly count: number;
  /** Those that can take a message now; all of them if none can. */
  readonly available: readonly number[];
}

export function partitionsOf(cluster: Cluster, topic: string, create = false): Promise<Partitions> {
  return cluster.attempt(`topic "${topic}"`, async () => {
    const [found] = (await cluster.metadata([topic], create)).topicMetadata;
    if (found?.topicErrorCode !== 0) throw protocolError(found?.topicErrorCode ?? UNKNOWN_TOPIC);
    const all = found.partitionMetadata;
    const led = all.filter(({ leader }) => leader >= 0);
    const available = (led.length > 0 ? led : all).map(({ partitionId }) => partitionId);
    return { count: all.length, available: available.sort((a, b) => a - b) };
  });
}

export async function requireTopic(
  cluster: Cluster,
  topic: string,
  context: SinkContext,
): Promise<void> {
  const { options } = context;
  const creates = options.boolean('create_topic') ?? true;
  const describe = async (topics: string[]): Promise<Metadata['topicMetadata']> =>
    (await cluster.attempt(`topic "${topic}"`, () => cluster.metadata(topics))).topicMetadata;
  const isAbsent = async (): Promise<boolean> =>
    (await describe([topic]))[0]?.topicErrorCode === UNKNOWN_TOPIC;
  const notFound = async (): Promise<MillraceError> => {
    const topics = (await describe([])).map((one) => one.topic);
    return new MillraceError('not_found', `Kafka has no topic "${topic}"`, {
      hint: didYouMean(topic, topics) ?? 'create the topic first',
      offset: options.error('topic', '').offset,
    });
  };

  const absent = await isAbsent();
  if (absent && !creates) throw await notFound();
  // Brokers that make no topics answer just as those do that are still making one.
  await partitionsOf(cluster, topic, absent).catch(async (error: unknown) => {
    throw absent && (await isAbsent()) ? await notFound() : error;
  });
  if (absent) context.warn(`Kafka had no topic "${topic}", and has made it`);
}
