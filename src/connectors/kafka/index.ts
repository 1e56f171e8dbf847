/** The `kafka` connector. */
import type { Connector, ConnectorContext, Source } from '../../runtime/connector.js';
import { FORMAT_OPTIONS } from '../formats/index.js';
import { Decoder } from './decode/decoder.js';
import { METADATA } from './decode/metadata.js';
import { DECODE_OPTIONS, planOf } from './decode/plan.js';
import { CONNECTION_OPTIONS } from './settings.js';
import { ENCODE_OPTIONS } from './sink/encoder.js';
import { KafkaSink } from './sink/sink.js';
import { KafkaSource } from './source/source.js';

const SOURCE_OPTIONS = [
  ...['topic', 'topic_pattern', 'group_id', 'start', 'on_data_loss'],
  ...DECODE_OPTIONS,
  ...CONNECTION_OPTIONS,
];

async function createSource(context: ConnectorContext, key?: readonly string[]): Promise<Source> {
  const source = new KafkaSource(context, new Decoder(planOf(context, key), context.scratchDir));
  try {
    if (context.creating) await source.check(key !== undefined);
    return source;
  } catch (error) {
    await source.close();
    throw error;
  }
}

export const connector: Connector = {
  source: {
    options: SOURCE_OPTIONS,
    adjustable: ['on_data_loss', 'group_id', ...FORMAT_OPTIONS, ...CONNECTION_OPTIONS],
    metadata: METADATA,
    create: (context) => createSource(context),
  },
  table: {
    options: [...SOURCE_OPTIONS, 'key_format'],
    metadata: METADATA,
    create: (context) => createSource(context, context.key),
  },
  sink: {
    options: [
      ...['topic', 'create_topic', 'compression', 'transaction_timeout'],
      ...ENCODE_OPTIONS,
      ...CONNECTION_OPTIONS,
    ],
    modes: ['append', 'update', 'changelog'],
    keyed: true,
    async create(context) {
      const sink = new KafkaSink(context);
      if (context.creating) await sink.check();
      return sink;
    },
  },
};
