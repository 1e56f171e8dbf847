/** Files as a source, through Flink's `filesystem` connector. */
import { join, relative } from 'node:path';
import picomatch from 'picomatch';
import { Folder } from '../../connectors/file/folder.js';
import { list, select, type ListedFile, type Selection } from '../../connectors/file/listing.js';
import { givenFormat, readers } from '../../connectors/file/readers.js';
import { formatOfFile } from '../../connectors/formats/index.js';
import type { Stream, Table } from '../../runtime/catalog/objects.js';
import type { ConnectorContext, TableContext } from '../../runtime/connector.js';
import { observations } from '../../runtime/staging.js';
import { quoteName } from '../../sql/quote.js';
import type { Draft } from '../job.js';
import { isWithheld, refusedOption, requiredText, type Properties } from './declaration.js';
import { byPosition, layoutOfFile, type FileLayout } from './file-layout.js';
import { formatProperties, refuseEncoding, type RecordFormat, type Records } from './records.js';

const MONITOR_INTERVAL = '1 s';
const SAMPLE_FILES = 100;

/** A path that starts with a variable is taken to be absolute. */
export function pathText(draft: Draft, context: ConnectorContext): string {
  const path = requiredText(draft, context.options, 'path');
  draft.notices.add('every Flink process must see the files at the same paths');
  return `file://${path.startsWith('${') ? path : context.resolvePath(path)}`;
}

/** Undefined if the path has a variable that only the place where the job runs will have. */
async function selectionOf(
  draft: Draft,
  context: ConnectorContext,
): Promise<Selection | undefined> {
  const { options } = context;
  const withheld = isWithheld(draft, options, 'path');
  const selection = await select(context).catch((error: unknown) => {
    if (!withheld) throw error;
  });
  if (selection || withheld) return selection ?? undefined;
  const hint = `there is no file or folder at ${context.resolvePath(options.required('path'))}`;
  throw options.error('path', `path '${options.shown('path')}' does not exist`, hint);
}

/** Flink has no globs, but takes a regular expression for the paths below a folder. */
function place(draft: Draft, context: ConnectorContext, selection?: Selection): Properties {
  const { options } = context;
  if (!selection || isWithheld(draft, options, 'path')) {
    if (!/[*?[]|\{.*,/.test(options.shown('path') ?? '')) return { path: pathText(draft, context) };
    throw refusedOption(options, 'path', 'name the folder', 'a glob with a variable');
  }
  const path = pathText(draft, context);
  const { root, only } = selection;
  const glob = relative(root, context.resolvePath(options.required('path')));
  if (only !== undefined || glob === '') return { path };
  const pattern = picomatch.makeRe(glob, { nonegate: true }).source.slice(1, -1);
  return {
    path: `file://${root}`,
    'source.path.regex-pattern': `\\Q${join(root, '/')}\\E${pattern}`,
  };
}

function formatOf({ options }: ConnectorContext, files: readonly ListedFile[]): RecordFormat {
  const given = givenFormat(options);
  const names = files.length > 0 ? files.map(({ name }) => name) : [options.shown('path') ?? ''];
  const [format, another] = new Set(names.map((name) => given ?? formatOfFile(name)));
  if (format === 'parquet') {
    const place = options.has('format') ? 'format' : 'path';
    throw refusedOption(options, place, 'use CSV or JSON lines', 'reading Parquet');
  }
  if (format && !another) return format;
  throw refusedOption(options, 'path', 'set format', 'a format that each file tells by its name');
}

async function commonLayout(
  draft: Draft,
  context: ConnectorContext,
  format: RecordFormat,
  files: readonly ListedFile[],
): Promise<FileLayout> {
  const { options, name } = context;
  let common: FileLayout | undefined;
  for (const file of files.filter(({ size }) => size > 0).slice(0, SAMPLE_FILES)) {
    const layout = await layoutOfFile(context, format, file);
    common ??= layout;
    if (JSON.stringify(layout) === JSON.stringify(common)) continue;
    const construct = `a delimiter, header or keys that change from file to file, as at ${file.name},`;
    throw refusedOption(options, 'path', 'give each kind of file a stream of its own', construct);
  }
  if (common) return common;
  const fields = byPosition(context);
  if (format !== 'csv') return { fields };
  const header = options.boolean('header');
  if (header !== false || !options.has('delimiter')) {
    draft.notices.add(
      `"${name}" has no file to look at, so its fields are taken to be in the order of its columns${options.has('delimiter') ? '' : ', with commas between'}`,
    );
  }
  return { fields, header: header === false ? undefined : fields.map(({ name }) => name) };
}

/** Of two rows with one key we keep the later, and Flink reads them in no order. */
async function refuseRepeatedKeys(
  context: TableContext,
  files: readonly ListedFile[],
): Promise<void> {
  const { columns, key, timezone, options } = context;
  const folder = await Folder.open(context);
  const inputs = files.map((file) => folder.input(file, 0, file.size));
  const table = quoteName('millrace:keys');
  const names = key.map(quoteName);
  const repeats = await context.using(async (db) => {
    const staging = { db, table, columns, wanted: key, timezone, ...observations(context.warn) };
    const { rows } = await folder.decode(inputs, staging);
    const query = `SELECT count(*) > count(DISTINCT (${names.join(', ')})) FROM ${table}
      WHERE ${names.map((name) => `${name} IS NOT NULL`).join(' AND ')}`;
    const found = rows > 0 && (await db.value<boolean>(query));
    await db.run(`DROP TABLE IF EXISTS ${table}`);
    return found;
  });
  if (repeats)
    throw refusedOption(options, 'path', 'keep one row for each key', 'a file that repeats a key');
}

export async function fileRecords(
  draft: Draft,
  object: Stream | Table,
  context: ConnectorContext,
): Promise<Records> {
  const { options, name } = context;
  readers(context);
  const fact = context.columns.find(({ metadata }) => metadata);
  if (fact)
    throw refusedOption(
      options,
      'path',
      'remove the column',
      `METADATA column "${fact.name}" of files`,
    );
  refuseEncoding(options);
  if (options.boolean('follow') && !draft.once)
    throw refusedOption(
      options,
      'follow',
      'send the log to Kafka, or write whole files to a folder',
    );
  const selection = await selectionOf(draft, context);
  const files = selection ? (await list(selection)).files : [];
  const format = formatOf(context, files);
  const { delimiter, ...layout } = await commonLayout(draft, context, format, files);

  const monitors = object.kind === 'stream' && !draft.once;
  if (object.kind === 'table' && files.length > 0 && (context as TableContext).key.length > 0)
    await refuseRepeatedKeys(context as TableContext, files);
  if (!draft.once) {
    draft.notices.add(
      monitors
        ? `Flink reads each file of "${name}" once, and misses lines that are added to it later`
        : `Flink reads the files of "${name}" once, when the job starts`,
    );
  }
  if (monitors && object.eventTime) {
    draft.notices.add(
      `Flink reads a backlog of files in no order, so rows of "${name}" may be dropped as late; use --once, or Kafka`,
    );
    const { idleTimeout } = object.eventTime;
    if (idleTimeout) draft.settings.set('table.exec.source.idle-timeout', `${idleTimeout} ms`);
  }
  const properties = {
    connector: 'filesystem',
    ...place(draft, context, selection),
    'source.monitor-interval': monitors ? MONITOR_INTERVAL : undefined,
    ...formatProperties(format, options, { strict: object.strict, delimiter }),
  };
  return { ...layout, format, tables: [properties], updating: false };
}
