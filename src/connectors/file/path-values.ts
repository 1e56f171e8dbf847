/** What a file's path says about its records: `day=2024-03-01/a.csv` gives them a `day`. */
import { dirname, sep } from 'node:path';
import { unescape } from 'node:querystring';
import type { ConnectorColumn } from '../../runtime/connector.js';
import { countMatches } from '../formats/names.js';

/** What Hive, Spark and our own sink put in a folder's name for null. */
export const NULL_PARTITION = '__HIVE_DEFAULT_PARTITION__';

/** The names that `METADATA` columns may have. */
export const METADATA = ['path'];

/** For each column: its value as text, null, or undefined if the path does not give one. */
export type PathValues = readonly (string | null | undefined)[];

function folderValue(written: string, { type }: ConnectorColumn): string | null {
  // Some writers spell null as NULL, which in a column of text is a value like any other.
  const isNull = written === NULL_PARTITION || (type !== 'VARCHAR' && /^(null)?$/i.test(written));
  return isNull ? null : unescape(written);
}

/** Of two folders that name one column, the inner one counts. */
export function pathValues(path: string, columns: readonly ConnectorColumn[]): PathValues {
  const folders = dirname(path)
    .split(sep)
    .flatMap((folder) => {
      const at = folder.indexOf('=');
      return at > 0 ? { name: unescape(folder.slice(0, at)), value: folder.slice(at + 1) } : [];
    });
  return columns.map((column) => {
    if (column.metadata) return path;
    const folder = folders.findLast(({ name }) => countMatches([name], [column]) > 0);
    return folder && folderValue(folder.value, column);
  });
}

/** The columns, with those marked that a file may lack because its path gives them. */
export function markSupplied(
  columns: readonly ConnectorColumn[],
  values: PathValues,
): ConnectorColumn[] {
  return columns.map((column, at) =>
    values[at] === undefined ? column : { ...column, supplied: true },
  );
}
