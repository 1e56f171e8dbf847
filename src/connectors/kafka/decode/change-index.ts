/** A record for each change, in order: its sign, its metadata, and where the rest of it is. */
import { ACTION, POSITION, UNCHANGED } from '../../../runtime/connector.js';
import { Options } from '../../../runtime/options.js';
import type { ColumnInfo } from '../../../sql/schema.js';
import type { Message } from '../wire/messages.js';
import type { Change } from './changes.js';
import { positionOf } from './parts.js';
import type { Plan } from './plan.js';
import { piecesOf, type Piece } from './spool.js';
import { jsonSyntax, type Syntax } from './syntax.js';

/** The index's own columns: a change's sign, and its row in the stages of values and of keys. */
export const [SIGN, ROW, KEY] = ['millrace:s', 'millrace:r', 'millrace:k'] as const;

export const ANNOTATIONS: readonly ColumnInfo[] = [
  { name: ACTION, type: 'VARCHAR' },
  { name: UNCHANGED, type: 'VARCHAR[]' },
  { name: POSITION, type: 'VARCHAR' },
];

export interface Entry {
  readonly change: Change;
  readonly message: Message;
  /** The index of the message in its batch. */
  readonly owner: number;
  /** Its row in the stage that holds its piece, or -1. */
  at: number;
}

export function isAnnotated({ change }: Entry): boolean {
  return change.action !== undefined || change.unchanged !== undefined;
}

export function indexOf(
  entries: readonly Entry[],
  facts: Plan['facts'],
  annotated: boolean,
): { syntax: Syntax; pieces: Piece[] } {
  const own = [SIGN, ROW, KEY].map((name) => ({ name, type: 'INTEGER' }));
  const columns = [...own, ...facts.map(({ column }) => column), ...(annotated ? ANNOTATIONS : [])];
  const labels = facts.map(({ column }) => `,${JSON.stringify(column.name)}:`);
  const lines = entries.map((entry) => {
    const { change, message, at } = entry;
    const [row, key] = change.holds === 'row' ? [at, -1] : [-1, at];
    let line = `{"${SIGN}":${change.diff},"${ROW}":${row},"${KEY}":${key}`;
    facts.forEach(({ fact }, index) => (line += `${labels[index]}${fact(message)}`));
    if (!isAnnotated(entry)) return `${line}}`;
    const { action, unchanged } = change;
    const notes = { [ACTION]: action, [UNCHANGED]: unchanged, [POSITION]: positionOf(message) };
    return `${line},${JSON.stringify(notes).slice(1)}`;
  });
  return { syntax: jsonSyntax(Options.of({}), columns), pieces: piecesOf(lines) };
}
