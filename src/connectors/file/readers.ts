import type { ConnectorContext } from '../../runtime/connector.js';
import type { Options } from '../../runtime/options.js';
import type { Reader } from '../formats/format.js';
import {
  FORMAT_NAMES,
  FORMAT_OPTIONS,
  formatOfFile,
  formats,
  type FormatName,
} from '../formats/index.js';
import { pathReader, type PathReader } from './path-reader.js';
import { markSupplied, pathValues, type PathValues } from './path-values.js';

/** `origin` is the name that tells the format, if the file has had another. */
export type Readers = (file: string, origin?: string) => Reader;

/** The format that the options name or imply. */
export function givenFormat(options: Options): FormatName | undefined {
  // An option that only CSV has says more about a `.log` file than its extension does.
  const isCsv = FORMAT_OPTIONS.some(
    (option) => options.has(option) && !formats.json.options.includes(option),
  );
  return options.choice('format', FORMAT_NAMES) ?? (isCsv ? 'csv' : undefined);
}

function refuseStrayOptions(options: Options, format: FormatName): void {
  const stray = FORMAT_OPTIONS.find(
    (option) => options.has(option) && !formats[format].options.includes(option),
  );
  if (stray)
    throw options.error(stray, `the ${format} format has no ${stray}`, 'remove the option');
}

/** The format's reader for the files whose paths give the same columns as `values` do. */
function formatReader(
  { options, columns: all }: ConnectorContext,
  format: FormatName,
  values: PathValues,
): PathReader {
  refuseStrayOptions(options, format);
  const stored = markSupplied(all, values).filter(({ metadata }) => !metadata);
  const isLine = format === 'text' && stored.length > 1;
  const columns = isLine ? stored.filter(({ supplied }) => !supplied) : stored;
  const reader = formats[format].reader(options, columns);
  return { reader, columns, selfDescribing: format === 'json' };
}

function formatByName(options: Options, file: string, width: number): FormatName {
  const format = formatOfFile(file);
  if (format && (format !== 'text' || width <= 1)) return format;
  const hint = format
    ? `as text it would have one column, not ${width}; set format = 'csv' or 'json'`
    : `set format to one of ${FORMAT_NAMES.join(', ')}`;
  throw options.error('path', `cannot tell the format of ${file} from its name`, hint);
}

/** Checks the format's options, and gives the reader for a file by its name. */
export function readers(context: ConnectorContext): Readers {
  const { options, columns } = context;
  const given = givenFormat(options);
  // The options are checked now, though the folder may have no file yet.
  if (given) refuseStrayOptions(options, given);
  formats[given ?? 'csv'].reader(options, given === 'text' ? columns.slice(0, 1) : columns);

  const known = new Map<string, PathReader>();
  return (file, origin = file) => {
    const values = pathValues(file, columns);
    const lacking = values.map((value) => value === undefined);
    const format = given ?? formatByName(options, origin, lacking.filter(Boolean).length);
    const kind = [format, ...lacking].join();
    const found = known.get(kind) ?? formatReader(context, format, values);
    known.set(kind, found);
    return lacking.every(Boolean) ? found.reader : pathReader(found, values);
  };
}
