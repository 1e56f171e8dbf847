/**
 * DuckDB 1.5 pushes a join's filter below the LIMIT of a subquery, which then takes other rows.
 * Turning that optimizer off would do so for the batches too. It stops at a window function.
 */
import type { Edit, Fragment } from '../../../sql/fragment.js';
import { is, tokenize, type Token } from '../../../sql/tokenizer.js';

const FENCE = ' QUALIFY row_number() OVER () > 0)';
const AFTER_FROM = ['SELECT', 'WHERE', 'GROUP', 'HAVING', 'QUALIFY', 'WINDOW', 'ORDER'];

interface Level {
  /** Its bracket, if it is a table or a CTE. The text of an expression names a column, and stays. */
  readonly table?: Token;
  readonly inExpression: boolean;
  inFrom: boolean;
  limited: boolean;
}

export function withLimitsFenced(query: Fragment): Fragment {
  if (!/\b(LIMIT|OFFSET|FETCH)\b/i.test(query.text)) return query;
  const tokens = tokenize(query.text);
  const levels: Level[] = [{ inExpression: false, inFrom: false, limited: false }];
  const edits: Edit[] = [];
  for (const [at, token] of tokens.entries()) {
    const [level, before] = [levels.at(-1) as Level, tokens[at - 1]];
    if (is(token, '(')) {
      const isTable =
        !level.inExpression &&
        (is(before, 'AS', 'MATERIALIZED') || (level.inFrom && is(before, 'FROM', 'JOIN', ',')));
      const table = isTable ? token : undefined;
      levels.push({ table, inExpression: !isTable, inFrom: false, limited: false });
    } else if (is(token, ')') && levels.length > 1) {
      levels.pop();
      if (!level.table || !level.limited) continue;
      edits.push({ start: level.table.start, end: level.table.end, text: '(FROM (' });
      edits.push({ start: token.start, end: token.end, text: `)${FENCE}` });
    } else if (is(before, '.', 'AS', 'DISTINCT') || is(tokens[at + 1], ':')) continue;
    else if (is(token, 'FROM', 'JOIN')) level.inFrom = true;
    else if (is(token, ...AFTER_FROM)) level.inFrom = false;
    else if (is(token, 'LIMIT', 'OFFSET', 'FETCH')) level.limited = true;
  }
  return edits.length > 0 ? query.edit(edits.sort((a, b) => a.start - b.start)) : query;
}
