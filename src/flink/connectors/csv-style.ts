import { STYLE_OPTIONS, styleOf } from '../../connectors/csv-output/options.js';
import { isStandard } from '../../connectors/csv-output/writer.js';
import type { SinkContext } from '../../runtime/connector.js';
import { refusedOption } from './declaration.js';

/** A job on Flink writes CSV in the standard style only. */
export function refuseCsvStyle(context: SinkContext, delimiter: string): void {
  const { options } = context;
  const option = STYLE_OPTIONS.find((name) => options.has(name));
  if (option && !isStandard(styleOf(context, delimiter)))
    throw refusedOption(options, option, `remove ${STYLE_OPTIONS.join(', ')}`);
}
