/** Completion of keywords, and of the names of objects and their columns. */
import { printable } from '../../src/runtime/base/text.js';
import { SYSTEM_TABLES } from '../../src/runtime/catalog/system-tables.js';
import type { Row } from '../../src/runtime/db/values.js';
import { foldName, quoteName } from '../../src/sql/quote.js';
import { is, tokenize, type Token } from '../../src/sql/tokenizer.js';
import type { Client } from './client.js';

const words = (text: string): string[] => text.trim().split(/\s+/);

const STARTS = words(`
  ALTER CREATE DELETE DESCRIBE DROP EXPLAIN FLUSH FROM INSERT PAUSE RESUME SELECT SET SHOW
  SUBSCRIBE TRUNCATE UPDATE WITH`);
/** The statements whose second word is one of a few. */
const SECOND_WORDS: Readonly<Record<string, string[]>> = {
  ALTER: words('STREAM'),
  CREATE: words('MACRO MATERIALIZED OR SINK STREAM TABLE VIEW'),
  DROP: words('MACRO MATERIALIZED SINK STREAM TABLE VIEW'),
  SHOW: words('CREATE SINKS STREAMS TABLES VIEWS'),
};
const KEYWORDS = words(`
  ALL ANALYZE AND AS ASC BETWEEN BIGINT BOOLEAN BY CASCADE CASE CAST CREATE DATE DECIMAL DEFAULT
  DESC DISTINCT DOUBLE ELSE END EXCEPT EXISTS FALSE FILTER FROM GROUP HAVING IF IN INNER INTEGER
  INTERSECT INTERVAL INTO IS JOIN KEY LEFT LIKE LIMIT MATERIALIZED NOT NULL OFFSET ON OR ORDER OVER
  PARTITION PRIMARY QUALIFY REPLACE SELECT SET SINK SINKS STREAM STREAMS TABLE TABLES THEN TIMESTAMP
  TRUE UNION USING VALUES VARCHAR VIEW VIEWS WHEN WHERE WITH
  ADVANCE CLOSE CUMULATE EMIT FOR HOP SESSION TUMBLE WATERMARK WINDOW
  AVG COALESCE COUNT DATE_TRUNC DENSE_RANK MAX MIN RANK ROW_NUMBER STRFTIME SUM`);
const BEFORE_OBJECT = words(`
  FROM JOIN INTO UPDATE DESCRIBE SUBSCRIBE PAUSE RESUME TABLE STREAM VIEW SINK`);

const BARE_NAME = /^[\p{L}_][\p{L}\p{N}_]*$/u;
const PARTIAL_WORD = /[\p{L}\p{N}_]*$/u;
/** The keyboard is dead while names are fetched, so a busy engine gets this long and no more. */
const PATIENCE_MS = 2000;
const MOST_DESCRIBED = 30;

/**
 * The ways to finish the word that `text` ends in, and that word. `after` is what follows the
 * cursor, where the `FROM` often is.
 */
export async function complete(
  client: Client,
  text: string,
  after = '',
): Promise<[string[], string]> {
  const tokens = tokenize(text);
  const open = tokens.at(-1)?.kind === 'unterminated' ? tokens.at(-1) : undefined;
  if (open && !open.text.startsWith('"')) return [[], ''];
  const word = open?.text ?? PARTIAL_WORD.exec(text)?.[0] ?? '';
  const before = tokens.filter(({ end }) => end <= text.length - word.length);

  const { keywords, names } = await candidates(client, before, tokenize(after));
  const lowerCase = word !== word.toUpperCase();
  const spelled = [
    ...keywords.map((keyword) => (lowerCase ? keyword.toLowerCase() : keyword)),
    ...names.map((name) => (open || !BARE_NAME.test(name) ? quoteName(name) : name)),
  ];
  const matches = spelled.filter(
    (option) => foldName(option).startsWith(foldName(word)) && printable(option) === option,
  );
  return [[...new Set(matches)].sort(), word];
}

async function candidates(
  client: Client,
  before: readonly Token[],
  after: readonly Token[],
): Promise<{ keywords: string[]; names: string[] }> {
  const previous = before.at(-1);
  if (!previous || is(previous, ';')) return { keywords: STARTS, names: [] };
  const startsStatement = before.length === 1 || is(before.at(-2), ';');
  const second = startsStatement ? SECOND_WORDS[previous.text.toUpperCase()] : undefined;
  if (second) return { keywords: second, names: [] };
  const qualified = is(previous, '.');
  if (qualified && is(before.at(-2), 'SYS'))
    return { keywords: [], names: Object.keys(SYSTEM_TABLES) };

  const signal = AbortSignal.timeout(PATIENCE_MS);
  // Without names, keywords are still worth offering.
  const rows = (sql: string): Promise<Row[]> =>
    client.query(sql, signal).then(
      (result) => result.rows,
      () => [],
    );
  const objects = (await rows('SELECT name FROM sys.objects')).map(({ name }) => String(name));
  if (is(previous, ...BEFORE_OBJECT)) return { keywords: [], names: [...objects, 'sys'] };

  const mentioned = new Set([...before, ...after].map(({ value }) => foldName(value)));
  const inScope = objects.filter((name) => mentioned.has(foldName(name)));
  const columns: string[] = [];
  for (const name of (inScope.length > 0 ? inScope : objects).slice(0, MOST_DESCRIBED)) {
    const described = await rows(`DESCRIBE ${quoteName(name)}`);
    columns.push(...described.map((row) => String(row.column_name)));
  }
  if (qualified) return { keywords: [], names: columns };
  return { keywords: KEYWORDS, names: [...objects, ...columns] };
}
