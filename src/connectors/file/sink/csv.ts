/** CSV files. DuckDB writes the standard style, which is faster, and `CsvWriter` any other. */
import { stat, writeFile } from 'node:fs/promises';
import { DIFF, type SinkContext } from '../../../runtime/connector.js';
import type { Connection } from '../../../runtime/db/database.js';
import type { Options } from '../../../runtime/options.js';
import { quoteName, quoteString } from '../../../sql/quote.js';
import { FORMULA_START, holdsText, isFormula, NEGATIVE_NUMBER } from '../../csv-output/formulas.js';
import { fieldsOf, FormulaWarning, styleOf } from '../../csv-output/options.js';
import { CsvWriter, isStandard } from '../../csv-output/writer.js';
import { delimiterOf as givenDelimiter } from '../../formats/csv-quoting.js';
import { csvValue } from '../../formats/exact-values.js';
import { concatenate, copy, stored } from './copy.js';
import type { Encoding } from './encodings.js';
import type { Form } from './form.js';

export function delimiterOf(options: Options, { tabs }: Form): string {
  const delimiter = givenDelimiter(options) ?? (tabs ? '\t' : ',');
  if (Buffer.byteLength(delimiter) === 1) return delimiter;
  throw options.error(
    'delimiter',
    `invalid delimiter '${options.shown('delimiter')}'`,
    "a sink's delimiter is one ASCII character, not a quote or a line break; a tab is '\\t'",
  );
}

/** The name of a column that has a formula in `changes`. */
async function findFormula(
  db: Connection,
  { columns }: SinkContext,
  changes: string,
): Promise<string | undefined> {
  const cases = columns
    .filter(({ type }) => holdsText(type))
    .map(({ name }) => {
      const text = `${quoteName(name)}::VARCHAR`;
      // Text that starts with a letter or a digit is spared the patterns.
      return `WHEN CASE WHEN ${text} < '0' OR ${text} >= ':' AND ${text} < 'A'
        THEN regexp_matches(${text}, ${quoteString(FORMULA_START)})
          AND NOT regexp_matches(${text}, ${quoteString(NEGATIVE_NUMBER)}) END
        THEN ${quoteString(name)}`;
    });
  if (cases.length === 0) return undefined;
  const query = `SELECT any_value(CASE ${cases.join(' ')} END) FROM (${changes})`;
  return (await db.value<string | null>(query)) ?? undefined;
}

export function csv(context: SinkContext, form: Form): Encoding {
  const { options, columns } = context;
  const header = options.boolean('header') ?? true;
  const style = styleOf(context, delimiterOf(options, form));
  const warning = new FormulaWarning(context);

  const writeStandard: Encoding['write'] = async (db, changes, path) => {
    const how = `FORMAT csv, DELIMITER ${quoteString(style.delimiter)}, HEADER ${header}`;
    await copy(db, stored(context, csvValue, changes), path, how);
    if (!warning.isDue) return;
    const inHeader = columns.find(({ name }) => header && isFormula(name));
    const column = inHeader?.name ?? (await findFormula(db, context, changes));
    if (column !== undefined) warning.give(column);
  };

  const writer = new CsvWriter(fieldsOf(context), style, warning.give);
  async function* lines(db: Connection, changes: string): AsyncGenerator<string> {
    if (header) yield `${writer.header()}\n`;
    const query = stored(context, (value, type) => `${csvValue(value, type)}::VARCHAR`, changes);
    for await (const rows of db.stream(query))
      yield rows.map((row) => `${writer.row(row)}\n`).join('');
  }

  const write: Encoding['write'] = isStandard(style)
    ? writeStandard
    : (db, changes, path) => writeFile(path, lines(db, changes));
  const nulls = columns.map(({ name, type }) => `NULL::${type} AS ${quoteName(name)}`);
  let headerBytes: number | undefined;
  return {
    ...form,
    write,
    async join(db, parts, path) {
      if (headerBytes === undefined) {
        await write(db, `SELECT ${nulls.join(', ')}, 1 AS ${DIFF} LIMIT 0`, path);
        headerBytes = (await stat(path)).size;
      }
      await concatenate(parts, path, { gzip: form.gzip, headerBytes });
    },
  };
}
