/** The formats by name, and the decoding of uploads. */
import { stat } from 'node:fs/promises';
import { extname } from 'node:path';
import type { Decoded, Staging, Upload } from '../../runtime/connector.js';
import { Options } from '../../runtime/options.js';
import { csv } from './csv.js';
import { decode } from './decode.js';
import type { Format } from './format.js';
import { json } from './json.js';
import { parquet } from './parquet.js';
import { text } from './text.js';

/** A small request must not unpack to more than a large one may hold. */
const MAX_UNPACKED_UPLOAD = 256 * 1024 * 1024;

export const formats = { csv, json, text, parquet } as const satisfies Record<string, Format>;

export type FormatName = keyof typeof formats;

export const FORMAT_NAMES = Object.keys(formats) as FormatName[];

/** The options of all formats. */
export const FORMAT_OPTIONS = [
  ...new Set(Object.values(formats).flatMap(({ options }) => options)),
];

/** The format that a file's extension implies, before any `.gz` or the number of a rotated log. */
export function formatOfFile(path: string): FormatName | undefined {
  const extension = extname(path.replace(/([-._]\d+)*(\.gz)?$/i, ''))
    .slice(1)
    .toLowerCase();
  return FORMAT_NAMES.find((name) => formats[name].extensions.includes(extension));
}

export async function decodeUpload(upload: Upload, staging: Staging): Promise<Decoded> {
  const { path, options, scratchDir } = upload;
  const format =
    formats[Options.of({ format: upload.format }).choice('format', FORMAT_NAMES) ?? 'json'];
  options.allowOnly(format.options, `the ${upload.format} format`);
  const reader = format.reader(options, staging.columns);
  const { size } = await stat(path);
  const ordinary = { unpackedBytes: MAX_UNPACKED_UPLOAD };
  return decode(
    [{ path, name: 'upload', start: 0, end: size, reader, ordinary }],
    staging,
    scratchDir,
  );
}
