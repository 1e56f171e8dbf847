/** How each format is written, and how several files of it become one. */
import type { SinkContext } from '../../../runtime/connector.js';
import type { Connection } from '../../../runtime/db/database.js';
import { jsonValue, parquetValue } from '../../formats/exact-values.js';
import { fileList } from '../../formats/paths.js';
import { concatenate, copy, stored, type Parts } from './copy.js';
import { csv } from './csv.js';
import type { Form } from './form.js';

export interface Encoding extends Form {
  /** Writes the rows of `changes`, a query like a delivery's, as a whole file, but without gzip. */
  write(db: Connection, changes: string, path: string): Promise<void>;
  /** Makes one finished file of the rows of all the parts. */
  join(db: Connection, parts: Parts, path: string): Promise<void>;
}

function json(context: SinkContext, form: Form): Encoding {
  return {
    ...form,
    write: (db, changes, path) =>
      copy(db, stored(context, jsonValue, changes), path, 'FORMAT json'),
    join: (_, parts, path) => concatenate(parts, path, form),
  };
}

function parquet(context: SinkContext, form: Form): Encoding {
  const how = 'FORMAT parquet';
  return {
    ...form,
    write: (db, changes, path) => copy(db, stored(context, parquetValue, changes), path, how),
    join(db, { base, pieces }, path) {
      const files = fileList(base ? [base, ...pieces] : pieces);
      return copy(db, `FROM read_parquet(${files}, hive_partitioning = false)`, path, how);
    },
  };
}

export function encodingOf(context: SinkContext, form: Form): Encoding {
  return { csv, json, parquet }[form.format](context, form);
}
