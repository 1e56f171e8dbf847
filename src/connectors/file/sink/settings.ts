/** The file sink's options, checked. */
import type { SinkContext } from '../../../runtime/connector.js';
import type { Options } from '../../../runtime/options.js';
import { didYouMean } from '../../../sql/errors.js';
import { sameName } from '../../../sql/quote.js';
import { STYLE_OPTIONS } from '../../csv-output/options.js';
import { isNameable } from '../../formats/paths.js';
import { encodingOf, type Encoding } from './encodings.js';
import { CSV_OPTIONS, formOf, plainFormOf } from './form.js';

const ROLLING_OPTIONS = ['partition_by', 'roll_size', 'roll_interval'];
export const SINK_OPTIONS = ['path', 'format', ...CSV_OPTIONS, ...ROLLING_OPTIONS];

const DEFAULT_ROLL_BYTES = 32 * 1024 * 1024;
const DEFAULT_ROLL_MS = 10 * 60 * 1000;

export interface Settings {
  /** The absolute path of the folder. */
  readonly root: string;
  readonly encoding: Encoding;
  /** What a sink goes on with if it has files of this other form. See `plainFormOf`. */
  readonly formerEncoding?: Encoding;
  /** The columns that name the folders, outermost first. */
  readonly partitionBy: readonly string[];
  readonly rollBytes: number;
  readonly rollMs: number;
}

function rootOf(context: SinkContext): string {
  const { options } = context;
  const written = options.required('path');
  const root = context.resolvePath(written);
  if (written !== '' && !/\*|:\/\//.test(written) && isNameable(root)) return root;
  const hint = "a sink's path is a local folder, such as 'out/clicks'; the sink names the files";
  throw options.error('path', `invalid path '${options.shown('path')}'`, hint);
}

export function partitionColumns({ options, columns }: SinkContext): string[] {
  const all = columns.map(({ name }) => name);
  const written = options.string('partition_by')?.split(',') ?? [];
  const chosen: string[] = [];
  for (const given of written.map((name) => name.trim())) {
    const name = all.find((column) => sameName(column, given));
    if (name === undefined) {
      const hint = didYouMean(given, all) ?? `the columns are ${all.join(', ')}`;
      throw options.error('partition_by', `there is no column "${given}"`, hint);
    }
    if (chosen.includes(name))
      throw options.error('partition_by', `column "${name}" appears twice`, 'name it once');
    chosen.push(name);
  }
  return chosen;
}

export function rollBytesOf(options: Options): number {
  const text = options.string('roll_size')?.trim().toLowerCase();
  if (text === undefined) return DEFAULT_ROLL_BYTES;
  const [, amount, prefix = '', binary] = /^(\d+(?:\.\d+)?) *(?:([kmg])(i)?b|b)?$/.exec(text) ?? [];
  const bytes = Number(amount) * (binary ? 1024 : 1000) ** ['', 'k', 'm', 'g'].indexOf(prefix);
  if (bytes >= 1) return bytes;
  const message = `invalid roll_size '${options.shown('roll_size')}'`;
  throw options.error('roll_size', message, "roll_size is a size such as '64 MiB'");
}

export function settingsOf(context: SinkContext): Settings {
  const { options, mode } = context;
  const stray = mode === 'complete' && ROLLING_OPTIONS.find((option) => options.has(option));
  if (stray) {
    const hint = "it replaces one file at once; remove the option, or use mode = 'changelog'";
    throw options.error(stray, `complete mode has no ${stray}`, hint);
  }
  const root = rootOf(context);
  const [form, plain] = [formOf(options, root), plainFormOf(options, root)];
  const mayBeOlder =
    !STYLE_OPTIONS.some((one) => options.has(one)) && plain.extension !== form.extension;
  return {
    root,
    encoding: encodingOf(context, form),
    formerEncoding: mayBeOlder ? encodingOf(context, plain) : undefined,
    partitionBy: partitionColumns(context),
    rollBytes: rollBytesOf(options),
    rollMs: options.duration('roll_interval') ?? DEFAULT_ROLL_MS,
  };
}
