/** Names are case-insensitive in any script, but DuckDB ignores only the case of ASCII letters. */
import type { Fragment } from '../../../sql/fragment.js';
import { foldName, quoteName } from '../../../sql/quote.js';
import { tokenize } from '../../../sql/tokenizer.js';

const NON_ASCII = /\P{ASCII}/u;

function foldAscii(name: string): string {
  return name.replace(/[A-Z]+/g, foldName);
}

/**
 * Gives each name in the query one spelling: that of `known`, else its first. A name that the
 * query spells as something in `known` does stays as it is.
 */
export function respelled(query: Fragment, known: readonly string[]): Fragment {
  if (!NON_ASCII.test(query.text)) return query;
  const exact = new Set(known.map(foldAscii));
  const spellings = new Map(known.map((name) => [foldName(name), name]));
  const tokens = tokenize(query.text);
  const edits = tokens.flatMap(({ kind, value, start, end }) => {
    if ((kind !== 'word' && kind !== 'quoted') || !NON_ASCII.test(value)) return [];
    const spelling = spellings.get(foldName(value)) ?? value;
    spellings.set(foldName(value), spelling);
    const understood = exact.has(foldAscii(value)) || foldAscii(spelling) === foldAscii(value);
    return understood ? [] : [{ start, end, text: quoteName(spelling) }];
  });
  return edits.length > 0 ? query.edit(edits) : query;
}
