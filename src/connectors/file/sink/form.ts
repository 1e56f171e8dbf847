/** The form of a sink's files, from its options and the end of its path, such as `.tsv.gz`. */
import { extname } from 'node:path';
import type { Options } from '../../../runtime/options.js';
import { STYLE_OPTIONS } from '../../csv-output/options.js';

const FORMATS = ['csv', 'json', 'parquet'] as const;

export const CSV_OPTIONS = ['delimiter', 'header', ...STYLE_OPTIONS];

export interface Form {
  readonly format: (typeof FORMATS)[number];
  /** What the files' names end in, without the first dot. */
  readonly extension: string;
  readonly gzip: boolean;
  /** Whether the delimiter is a tab unless an option says otherwise. */
  readonly tabs: boolean;
}

function formatByExtension(path: string): Form['format'] | undefined {
  return FORMATS.find((name) => extname(path).toLowerCase().startsWith(`.${name}`));
}

/**
 * The form that a sink had before `.gz`, `.tsv` and `.ndjson` meant anything. A sink that has
 * written in this form keeps it, so that its folder never holds two.
 */
export function plainFormOf(options: Options, path: string): Form {
  const format = options.choice('format', FORMATS) ?? formatByExtension(path) ?? 'csv';
  const stray = format === 'csv' ? undefined : CSV_OPTIONS.find((option) => options.has(option));
  if (stray)
    throw options.error(stray, `the ${format} format has no ${stray}`, 'remove the option');
  return { format, extension: format, gzip: false, tabs: false };
}

/** The options win over the path. */
export function formOf(options: Options, path: string): Form {
  const plain = plainFormOf(options, path);
  const unpacked = path.replace(/\.gz(ip)?$/i, '');
  const isGiven = ['format', ...CSV_OPTIONS].some((option) => options.has(option));
  const implied = /\.ndjson$/i.test(unpacked) ? 'json' : formatByExtension(unpacked);
  const format = isGiven ? plain.format : (implied ?? plain.format);
  // Parquet is compressed inside, and no reader takes it in gzip.
  const gzip = unpacked !== path && format !== 'parquet';
  const isTab = ['\t', '\\t', undefined].includes(options.string('delimiter'));
  const tabs = format === 'csv' && isTab && /\.tsv$/i.test(unpacked);
  return { format, extension: (tabs ? 'tsv' : format) + (gzip ? '.gz' : ''), gzip, tabs };
}
