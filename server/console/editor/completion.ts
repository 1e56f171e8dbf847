/** Completion of the engine's objects and their columns. */
import type { Completion, CompletionSource } from '@codemirror/autocomplete';
import { syntaxTree } from '@codemirror/language';
import type { ObjectStatus } from '../../../src/runtime/status.js';
import { foldName, quoteName, sameName } from '../../../src/sql/quote.js';

const SYSTEM_TABLES = 'objects batches sources views sinks state rejected_rows late_rows'.split(
  ' ',
);
const PLAIN = /^[\p{L}_][\p{L}\p{N}_]*$/u;
const RESERVED = new Set(
  `all and any array as asc both case cast check column constraint create default desc describe
  distinct do else end except false fetch for foreign from group having in intersect into lateral
  leading limit not null offset on only or order pivot primary qualify references returning select
  show some table then to trailing true union unique using when where window with`.split(/\s+/),
);
const QUALIFIER = /(?:"((?:[^"]|"")+)"|([\p{L}\p{N}_]+))\.$/u;

function option(name: string, detail: string, boost: number): Completion {
  const plain = PLAIN.test(name) && !RESERVED.has(foldName(name));
  return { label: name, detail, boost, apply: plain ? name : quoteName(name) };
}

function columnsOf(objects: readonly ObjectStatus[]): Completion[] {
  const columns = new Map(
    objects.flatMap((of) => of.columns.map(({ name, type }) => [name, type])),
  );
  return [...columns].map(([name, type]) => option(name, type, 2));
}

/** Columns are those of the object before the dot, else of the objects that the text names. */
export function catalogCompletion(known: () => readonly ObjectStatus[]): CompletionSource {
  return (context) => {
    const { state, pos, explicit } = context;
    if (/String|Comment|Quoted/.test(syntaxTree(state).resolveInner(pos, -1).name)) return null;
    const from = context.matchBefore(/[\p{L}\p{N}_]+$/u)?.from ?? pos;
    const before = QUALIFIER.exec(state.sliceDoc(Math.max(0, from - 200), from));
    const qualifier = before?.[1]?.replaceAll('""', '"') ?? before?.[2];
    if (/^\d/.test(qualifier ?? state.sliceDoc(from, pos))) return null;
    if (from === pos && qualifier === undefined && !explicit) return null;

    const objects = known();
    const text = foldName(state.doc.toString());
    const named = objects.filter(({ name }) =>
      text.includes(foldName(quoteName(name).slice(1, -1))),
    );
    const inScope = named.length > 0 ? named : objects;
    if (qualifier === undefined) {
      const names = objects.map(({ name, kind }) => option(name, kind, 1));
      return { from, options: [...columnsOf(inScope), ...names] };
    }
    if (sameName(qualifier, 'sys')) {
      return { from, options: SYSTEM_TABLES.map((name) => option(name, 'system table', 1)) };
    }
    const owner = objects.filter(({ name }) => sameName(name, qualifier));
    return { from, options: columnsOf(owner.length > 0 ? owner : inScope) };
  };
}
