/** A Kafka sink, through Flink's `kafka` and `upsert-kafka` connectors. */
import { topicOf } from '../../connectors/kafka/settings.js';
import { encoderOf, valueFormat } from '../../connectors/kafka/sink/encoder.js';
import type { SinkContext } from '../../runtime/connector.js';
import { isInteger } from '../../sql/schema.js';
import type { Draft } from '../job.js';
import { flinkString } from '../text.js';
import { isWithheld, refusedOption, requiredText, type Properties } from './declaration.js';
import { clientProperties } from './kafka-client.js';
import { refuseCsvStyle } from './csv-style.js';
import { csvLine, jsonColumn, textOf } from './spelling.js';
import { asText, keyOutputs, unchanged, type Output, type Target } from './target.js';

const KEY_PREFIX = '_key_';
/** The most that brokers allow by default. Flink loses a transaction that times out in an outage. */
const TRANSACTION_TIMEOUT_MS = 900_000;

type Part = readonly [format: string, columns: readonly Output[]];

function valuePart(context: SinkContext, outputs: readonly Output[]): Part {
  const [format, delimiter] = valueFormat(context.options);
  refuseCsvStyle(context, delimiter);
  if (format === 'json') return ['json', outputs.map((one) => jsonColumn(one, 'message'))];
  const line =
    format === 'csv'
      ? csvLine(outputs, delimiter, 'message')
      : `COALESCE(${textOf(outputs[0] as Output, 'message')}, '')`;
  return ['raw', [asText('line', line)]];
}

/** In `update` mode a key stays a plain column if it can, so that Flink knows it for the query's. */
function keyPart({ options, mode }: SinkContext, keys: readonly Output[]): Part {
  const [first] = keys as [Output];
  if (keys.length > 1 || options.choice('key_format', ['text', 'json']) === 'json')
    return ['json', keys.map((one) => jsonColumn(one, 'message'))];
  const text = textOf(first, 'message');
  if (mode === 'append') {
    const forNull = flinkString(JSON.stringify({ [first.name]: null }));
    return ['raw', [asText(first.name, `COALESCE(${text}, ${forNull})`)]];
  }
  const isBare = isInteger(first.type) || first.type === 'DATE';
  return isBare ? ['csv', [unchanged(first)]] : ['raw', [asText(first.name, text)]];
}

function formatOf(side: 'key' | 'value', format: string): Properties {
  return {
    [`${side}.format`]: format,
    [`${side}.json.timestamp-format.standard`]: format === 'json' ? 'ISO-8601' : undefined,
    [`${side}.csv.disable-quote-character`]: format === 'csv' ? 'true' : undefined,
  };
}

export function kafkaTarget(
  draft: Draft,
  context: SinkContext,
  outputs: readonly Output[],
): Target {
  const { options, mode, name } = context;
  if (mode === 'changelog') {
    const wayRound = "use mode = 'update' with a key";
    throw refusedOption(options, 'mode', wayRound, 'a Kafka sink in changelog mode');
  }
  encoderOf(context);
  const topic = isWithheld(draft, options, 'topic')
    ? requiredText(draft, options, 'topic')
    : topicOf(options);
  const keys = keyOutputs(context, outputs);
  const [format, values] = valuePart(context, outputs);
  const [keyFormat, bare] = keys.length > 0 ? keyPart(context, keys) : [undefined, []];
  const keyColumns = bare.map((one) => ({ ...one, name: KEY_PREFIX + one.name }));
  const key = keyColumns.map((one) => one.name);
  const timeout = options.duration('transaction_timeout') ?? TRANSACTION_TIMEOUT_MS;
  draft.notices.add(
    'Kafka sinks commit at each checkpoint, so their readers wait for the next one',
  );
  return {
    columns: [...keyColumns, ...values],
    key: mode === 'update' ? key : undefined,
    properties: {
      connector: mode === 'update' ? 'upsert-kafka' : 'kafka',
      topic,
      ...clientProperties(draft, context),
      'properties.compression.type': options.choice('compression', ['none', 'gzip']),
      'properties.transaction.timeout.ms': String(timeout),
      'sink.delivery-guarantee': 'exactly-once',
      'sink.transactional-id-prefix': `millrace-${topic}-${name}`,
      ...(keyFormat && {
        ...formatOf('key', keyFormat),
        'key.fields': mode === 'update' ? undefined : key.join(';'),
        'key.fields-prefix': KEY_PREFIX,
        'value.fields-include': 'EXCEPT_KEY',
      }),
      ...formatOf('value', format),
    },
  };
}
