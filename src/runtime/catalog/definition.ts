/** What an object is built from, at `CREATE` and again whenever its data folder opens. */
import { didYouMean, MillraceError } from '../../sql/errors.js';
import { foldName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Dialect } from '../../sql/split.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { Defined } from './objects.js';

/** A column from `ALTER STREAM`. */
export interface Added {
  /** As it was written. */
  readonly text: string;
  /** The highest id at the time. Objects up to it were planned without the column. */
  readonly after: number;
}

export interface Access {
  /** Where relative paths start. */
  readonly baseDir: string;
  /** Present for untrusted SQL, which reaches only files under these folders. */
  readonly allowedPaths?: readonly string[];
}

/** Who wrote a definition, and how. */
export interface Authorship {
  /** What its author may reach. */
  readonly access: Access;
  /** That of its query; DuckDB's if absent. */
  readonly dialect?: Dialect;
}

export interface Definition extends Authorship {
  readonly id: number;
  /** The statement, with its parameters filled in. */
  readonly text: string;
  /** The columns that it had at `CREATE`; absent until then. */
  readonly columns?: readonly ColumnInfo[];
  /** Of a stream: its last columns, which `text` has too. */
  readonly added?: readonly Added[];
  /** Of a stored view or sink: see `PLAN_VERSION`. */
  readonly planVersion?: number;
  /** See `Defined`. */
  readonly storage?: number;
}

export function refuseRepeats(names: readonly Name[]): void {
  const seen = new Set<string>();
  for (const { value, offset } of names) {
    if (seen.has(foldName(value))) {
      const details = { offset, hint: 'give each column a name of its own' };
      throw new MillraceError('invalid_query', `column "${value}" appears twice`, details);
    }
    seen.add(foldName(value));
  }
}

export function positionOf(columns: readonly ColumnInfo[], { value, offset }: Name): number {
  const position = columns.findIndex(({ name }) => foldName(name) === foldName(value));
  if (position >= 0) return position;
  const all = columns.map(({ name }) => name);
  const hint = didYouMean(value, all) ?? `the columns are ${all.join(', ')}`;
  throw new MillraceError('invalid_query', `there is no column "${value}"`, { offset, hint });
}

/** What every object takes from its definition. */
export function definedBy(
  { id, storage, text, access, dialect }: Definition,
  { value: name }: Name,
): Pick<Defined, 'id' | 'storage' | 'name' | 'definition' | 'access' | 'dialect'> {
  return { id, storage, name, definition: text, access, dialect };
}
