/** `--format csv`. A process has one output, so it has one setting for formulas and warns once. */
import { formulaWarning } from '../../src/connectors/csv-output/formulas.js';
import { CsvWriter, STANDARD_CSV } from '../../src/connectors/csv-output/writer.js';
import type { ColumnInfo } from '../../src/sql/schema.js';

let escapeFormulas = false;
let warn: ((message: string) => void) | undefined;

/** Formulas are escaped from now on, or else the first one brings a warning. */
export function treatFormulas(escape: boolean, onWarning: (message: string) => void): void {
  [escapeFormulas, warn] = [escape, onWarning];
}

export function csvWriter(columns: readonly ColumnInfo[]): CsvWriter {
  const style = { ...STANDARD_CSV, escapeFormulas, quotesPadding: true };
  return new CsvWriter(columns, style, (column) => {
    warn?.(formulaWarning(column, '--escape-formulas'));
    warn = undefined;
  });
}
