/** A file sink, through Flink's `filesystem` connector. */
import { delimiterOf } from '../../connectors/file/sink/csv.js';
import { formOf } from '../../connectors/file/sink/form.js';
import { partitionColumns, rollBytesOf } from '../../connectors/file/sink/settings.js';
import type { SinkContext } from '../../runtime/connector.js';
import { Names, type Draft } from '../job.js';
import { refuseCsvStyle } from './csv-style.js';
import { refusedOption } from './declaration.js';
import { pathText } from './file-source.js';
import { csvLine, jsonColumn, jsonLine, textOf } from './spelling.js';
import { asText, type Output, type Target } from './target.js';

export function fileTarget(draft: Draft, context: SinkContext, outputs: readonly Output[]): Target {
  const { options, mode } = context;
  if (mode !== 'append') {
    const wayRound =
      'write rows that only grow, as with EMIT ON WINDOW CLOSE, or use MySQL or Kafka';
    throw refusedOption(options, 'mode', wayRound, `a file sink in ${mode} mode`);
  }
  const path = pathText(draft, context);
  const form = formOf(options, path);
  const { format } = form;
  const delimiter = delimiterOf(options, form);
  refuseCsvStyle(context, delimiter);
  if (form.gzip) throw refusedOption(options, 'path', 'remove .gz from the path', 'writing gzip');
  if (format === 'parquet')
    throw refusedOption(options, 'format', "use format = 'json' or 'csv'", 'writing Parquet');
  if (format === 'csv' && options.boolean('header') !== false)
    throw refusedOption(options, 'header', 'set header = false', 'a CSV file with a header');

  // Flink leaves a partition's columns out of its files, so a line is then made by hand.
  const partitionBy = partitionColumns(context);
  const isPlain = format === 'json' && partitionBy.length === 0;
  const line = (): Output =>
    asText(
      new Names(partitionBy).take('line').slice(1, -1),
      format === 'csv' ? csvLine(outputs, delimiter, 'file') : jsonLine(outputs),
    );
  const folders = outputs
    .filter(({ name }) => partitionBy.includes(name))
    .map((one) => asText(one.name, textOf(one, 'file')));
  const interval = options.duration('roll_interval');
  draft.notices.add(
    'file sinks start a new file at each checkpoint, and its name has no extension',
  );
  return {
    columns: isPlain ? outputs.map((one) => jsonColumn(one, 'file')) : [line(), ...folders],
    partitionBy,
    properties: {
      connector: 'filesystem',
      path,
      format: isPlain ? 'json' : 'raw',
      'json.encode.decimal-as-plain-number': isPlain ? 'true' : undefined,
      'partition.default-name': folders.length > 0 ? '__HIVE_DEFAULT_PARTITION__' : undefined,
      'sink.rolling-policy.file-size': `${Math.ceil(rollBytesOf(options))} b`,
      'sink.rolling-policy.rollover-interval': interval ? `${interval} ms` : undefined,
    },
  };
}
