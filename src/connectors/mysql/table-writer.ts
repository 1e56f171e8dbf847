/**
 * Repeats the writes to a mirrored table in MySQL, in their order, inside the caller's transaction.
 * The mirror may be stale, so an update sets only what it changed, in rows that are still there.
 */
import { DIFF, PAIR, WRITE, type Delivery, type RejectedRecord } from '../../runtime/connector.js';
import { quoteName } from '../../sql/quote.js';
import type { Session } from './client.js';
import { Editor, type Revision } from './editor.js';
import { isRowRefusal } from './errors.js';
import { literalsOf, type Literals } from './lists.js';
import { literal } from './literals.js';
import type { Target } from './target.js';

/** What a write does to one row. Unlike an update, a replacement brings back a row that is gone. */
type Edit =
  | { readonly kind: 'insert' | 'delete'; readonly row: Literals }
  | { readonly kind: 'update' | 'replace'; readonly row: Literals; readonly before: Literals };

interface Entry {
  readonly row: Literals;
  readonly added: boolean;
  readonly pair: string;
}

export interface Outcome {
  /** The rows that MySQL refused, which were left out. */
  readonly refused: RejectedRecord[];
  /** How many updates found no row. */
  missed: number;
}

export class TableWriter {
  readonly #session: Session;
  readonly #target: Target;
  readonly #zone: string;
  readonly #strict: boolean;
  readonly #outcome: Outcome = { refused: [], missed: 0 };

  /** If it is `strict`, a row that MySQL refuses fails the delivery. */
  constructor(session: Session, target: Target, zone: string, strict: boolean) {
    this.#session = session;
    // A unique index tells no rows apart that have null in it.
    const isLoose = target.method === 'mirror' && target.key.some(({ remote }) => remote.nullable);
    this.#target = isLoose ? { ...target, key: [] } : target;
    this.#zone = zone;
    this.#strict = strict;
  }

  async write({ db, changes }: Delivery): Promise<Outcome> {
    const facts = [WRITE, DIFF, PAIR].map((name) => `${quoteName(name)}::VARCHAR`);
    const literals = this.#target.pairs.map((pair) => literal(pair, this.#zone));
    const entries: Entry[] = [];
    let current: string | undefined;
    for await (const rows of literalsOf(db, [...facts, ...literals], `(${changes})`)) {
      for (const [write, diff, pair = 'NULL', ...row] of rows) {
        if (write !== current) await this.#applyOrSetAside(this.#editsOf(entries.splice(0)));
        current = write;
        entries.push({ row, added: diff === '1', pair });
      }
    }
    await this.#applyOrSetAside(this.#editsOf(entries));
    return this.#outcome;
  }

  /** Joins each removal of one write with the addition that has its pair's number, or its key. */
  #editsOf(entries: readonly Entry[]): Edit[] {
    const { pairs, key } = this.#target;
    const places = key.map((part) => pairs.indexOf(part));
    const identity = ({ row, pair }: Entry, at: number): string => {
      if (pair !== 'NULL') return `pair ${pair}`;
      return key.length > 0 ? `key ${places.map((place) => row[place]).join()}` : `row ${at}`;
    };
    const edits: Edit[] = [];
    const removals = new Map<string, number>();
    for (const [at, entry] of entries.entries()) {
      const { row, added, pair } = entry;
      const name = identity(entry, at);
      const place = removals.get(name) ?? edits.length;
      const removal = edits[place];
      if (!added) removals.set(name, edits.push({ kind: 'delete', row }) - 1);
      else if (removal?.kind !== 'delete') edits.push({ kind: 'insert', row });
      else
        edits[place] = { kind: pair === 'NULL' ? 'replace' : 'update', row, before: removal.row };
    }
    return edits;
  }

  /** Halves the edits until it has found those that MySQL refuses, so that the others count. */
  async #applyOrSetAside(edits: readonly Edit[]): Promise<void> {
    const [first] = edits;
    if (!first) return;
    await this.#session.run('SAVEPOINT edits');
    try {
      await this.#apply(edits);
    } catch (error) {
      if (this.#strict || !isRowRefusal(error)) throw error;
      await this.#session.run('ROLLBACK TO SAVEPOINT edits');
      if (edits.length === 1) return this.#setAside(first, error.message);
      const half = edits.length >> 1;
      await this.#applyOrSetAside(edits.slice(0, half));
      await this.#applyOrSetAside(edits.slice(half));
    }
  }

  async #apply(edits: readonly Edit[]): Promise<void> {
    const target = this.#target;
    const keyed = target.method === 'upsert';
    const editor = new Editor(this.#session, target, target.key);
    const rows = (kind: Edit['kind']): Literals[] =>
      edits.filter((edit) => edit.kind === kind).map(({ row }) => row);
    const revisions = (kind: Edit['kind']): Revision[] =>
      edits.flatMap((edit) =>
        edit.kind === kind && 'before' in edit ? [[edit.before, edit.row]] : [],
      );

    await (keyed ? editor : new Editor(this.#session, target, [])).delete([rows('delete')]);
    const missed = await editor.update(revisions('update'));
    const gone = await editor.update(revisions('replace'));
    const added = [rows('insert'), gone.map(([, after]) => after)];
    await (keyed ? editor.upsert(added) : editor.insert(added));
    await editor.finish();
    this.#outcome.missed += missed.length;
  }

  #setAside({ kind, row }: Edit, reason: string): void {
    const values = this.#target.pairs.map(({ own }, at) => `${own.name} = ${row[at]}`);
    const position = `${this.#session.location.name}, ${kind === 'replace' ? 'update' : kind}`;
    this.#outcome.refused.push({ position, raw: values.join(', '), reason });
  }
}
