/** The shell's own commands: a line each, outside any statement. */
import { MillraceError } from '../../src/sql/errors.js';
import { FORMATS, type Format } from '../output/printer.js';

export type MetaCommand =
  | { readonly kind: 'quit' | 'help' }
  | { readonly kind: 'format'; readonly format: Format }
  | { readonly kind: 'sql'; readonly sql: string };

export const HELP = `End each statement with a semicolon. Tab completes, and Ctrl-C cancels.

  CREATE STREAM clicks (ad_id BIGINT);
  CREATE MATERIALIZED VIEW totals AS SELECT ad_id, count(*) AS n FROM clicks GROUP BY ALL;
  INSERT INTO clicks VALUES (1), (1), (2);
  SUBSCRIBE totals;

  \\d                      list streams, tables, views and sinks
  \\d NAME                 show its columns
  \\s                      show the status of each source, view and sink
  \\format table|json|csv  change how rows are printed
  \\?, help                show this text
  \\q, exit, Ctrl-D        leave
`;

const STATUSES =
  `SELECT name, 'source' AS kind, status, catch_up_done AS progress, error FROM sys.sources
  UNION ALL SELECT name, 'view', status, progress, error FROM sys.views
  UNION ALL SELECT name, 'sink', status, NULL, error FROM sys.sinks
  ORDER BY name, kind DESC`.replace(/\s+/g, ' ');

const SHAPE = /^(\\\S*?|(?:exit|quit|help)(?=\s*;?$))(?:\s+(.*?))?\s*;?$/i;

export function isMeta(line: string): boolean {
  return SHAPE.test(line.trim());
}

export function parseMeta(line: string): MetaCommand {
  const [, name = '', argument = ''] = SHAPE.exec(line.trim()) ?? [];
  switch (name.toLowerCase()) {
    case '\\q':
    case 'exit':
    case 'quit':
      return { kind: 'quit' };
    case '\\?':
    case '\\h':
    case 'help':
      return { kind: 'help' };
    case '\\d':
      return {
        kind: 'sql',
        sql: argument ? `DESCRIBE ${argument}` : 'SELECT name, kind FROM sys.objects ORDER BY name',
      };
    case '\\s':
      return { kind: 'sql', sql: STATUSES };
    case '\\format': {
      const format = FORMATS.find((candidate) => candidate === argument.toLowerCase());
      if (format) return { kind: 'format', format };
      throw new MillraceError('invalid_option', `unknown format "${argument}"`, {
        hint: `the formats are ${FORMATS.join(', ')}`,
      });
    }
    default:
      throw new MillraceError('syntax_error', `unknown command ${name}`, {
        hint: '\\? lists the commands',
      });
  }
}
