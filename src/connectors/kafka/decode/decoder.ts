/**
 * Lands messages. Values, keys of removals and metadata are each converted in a stage of their own,
 * and joined by row number. A message of which any part is bad is rejected whole.
 */
import {
  DIFF,
  REJECTED_SAMPLE,
  type Decoded,
  type Landing,
  type SourceBatch,
} from '../../../runtime/connector.js';
import { Options } from '../../../runtime/options.js';
import { quoteName } from '../../../sql/quote.js';
import { keyOf, messagesOf, valueOf, type Message, type Run } from '../wire/messages.js';
import { appended, type Change } from './changes.js';
import { landClean } from './clean.js';
import { mark, partColumn, type Starts } from './parts.js';
import type { Plan } from './plan.js';
import { rawText } from './raw.js';
import { piecesOf, type Piece } from './spool.js';
import { Stage } from './stage.js';
import { jsonSyntax, type Syntax } from './syntax.js';

/** How much of a rejected message is kept. */
const RAW_BYTES = 8192;
/** The most messages in a batch. Those that need an index take several objects each. */
const [SIMPLE_BATCH, INDEXED_BATCH] = [250_000, 50_000];
/** The index's own columns: a change's sign, and its row in the other stages. */
const [SIGN, ROW, KEY] = ['millrace:s', 'millrace:r', 'millrace:k'] as const;

/** By the index of a message, why it is rejected. */
type Refusals = Map<number, string>;

interface Entry extends Change {
  readonly message: number;
  /** Its row in the stage that holds its piece, or -1. */
  at: number;
}

/** One landing being filled. */
interface Work {
  readonly messages: readonly Message[];
  readonly landing: Landing;
  readonly refusals: Refusals;
  /** `owner` gives the message of a piece. */
  stage(syntax: Syntax, pieces: readonly Piece[], owner: (index: number) => number): Promise<Stage>;
}

function partsOf({ table, origins }: Stage, partOf: (piece: number) => string): string {
  const starts: Starts = [];
  origins.forEach((origin, row) => mark(starts, row, partOf(origin)));
  return partColumn(table, starts);
}

export class Decoder {
  readonly effect: SourceBatch['effect'];
  readonly #plan: Plan;
  /** The syntax of values, if a message is a row and its value holds every column. */
  readonly #simple: Syntax | undefined;
  readonly #scratchDir: string;

  constructor(plan: Plan, scratchDir: string) {
    this.#plan = plan;
    this.#simple = plan.meaning || plan.facts.length > 0 ? undefined : plan.row;
    this.#scratchDir = scratchDir;
    this.effect = plan.meaning && 'changes';
  }

  /** How many messages to land at once. */
  limit({ limit = Infinity }: Landing): number {
    return Math.max(1, Math.min(limit, this.#simple ? SIMPLE_BATCH : INDEXED_BATCH));
  }

  async land(runs: readonly Run[], landing: Landing): Promise<Decoded> {
    const row = this.#simple;
    const rows = row?.verbatim ? await landClean(runs, row, landing, this.#scratchDir) : undefined;
    if (rows !== undefined) return { rows, rejectedCount: 0, rejected: [] };
    return this.#sift(messagesOf(runs), landing);
  }

  async #sift(messages: readonly Message[], landing: Landing): Promise<Decoded> {
    const stages: Stage[] = [];
    const refusals: Refusals = new Map();
    const stage: Work['stage'] = async (syntax, pieces, owner) => {
      const wanted = [...landing.wanted, SIGN, ROW, KEY];
      const made = new Stage(syntax, { ...landing, wanted }, this.#scratchDir);
      stages.push(made);
      await made.fill(pieces);
      for (const [index, reason] of made.refused) refusals.set(owner(index), reason);
      return made;
    };
    try {
      const work = { messages, landing, refusals, stage };
      const query = await (this.#simple ? this.#values(work, this.#simple) : this.#changes(work));
      const create = `CREATE OR REPLACE TEMP TABLE ${landing.table} AS ${query}`;
      const rows = query === undefined ? 0 : await landing.db.run(create);
      return { rows, rejectedCount: refusals.size, rejected: described(messages, refusals) };
    } finally {
      for (const made of stages) await made.drop();
    }
  }

  /** The simple case needs no index: a message is a row. */
  async #values({ messages, landing, stage }: Work, row: Syntax): Promise<string | undefined> {
    const owners: number[] = [];
    const live = messages.filter(({ tombstone }, index) => !tombstone && owners.push(index));
    const values = await stage(row, live, (index) => owners[index] as number);
    if (values.origins.length === 0) return undefined;
    const columns = landing.wanted.map((name) => `${values.column(name)} AS ${quoteName(name)}`);
    const part = partsOf(values, (index) => (live[index] as Message).part);
    return `SELECT ${columns.join(', ')}, ${part} FROM ${values.table} WHERE ${values.table}.reason IS NULL`;
  }

  async #changes(work: Work): Promise<string | undefined> {
    const { messages, landing, refusals } = work;
    const entries = messages.flatMap((one, message): Entry[] => {
      const changes = (this.#plan.meaning ?? appended)(one);
      if (typeof changes !== 'string')
        return changes.map(({ diff, holds, piece }) => ({ diff, holds, piece, message, at: -1 }));
      refusals.set(message, changes);
      return [];
    });
    const rows = await this.#stageOf(work, entries, 'row');
    const keys = await this.#stageOf(work, entries, 'key');
    const sound = entries.filter(({ message }) => !refusals.has(message));
    const index = await this.#index(work, sound);
    if (index.origins.length === 0) return undefined;

    const columns = landing.columns
      .filter(({ name }) => landing.wanted.includes(name))
      .map(({ name, type }) => {
        const places = [index, rows, keys].flatMap((stage) => stage?.column(name) ?? []);
        return `coalesce(${places.join(', ') || `NULL::${type}`}) AS ${quoteName(name)}`;
      });
    if (this.effect) columns.push(`${index.column(SIGN)} AS ${DIFF}`);
    else columns.push(partsOf(index, (at) => messages[sound[at]?.message ?? 0]?.part ?? ''));
    const join = (stage: Stage | undefined, by: string): string =>
      stage?.origins.length
        ? `LEFT JOIN ${stage.table} ON ${stage.table}.rowid = ${index.column(by)}`
        : '';
    // The changes of a message have the same metadata, so they are all bad or all good.
    return `SELECT ${columns.join(', ')} FROM ${index.table} ${join(rows, ROW)} ${join(keys, KEY)}
      WHERE ${index.table}.reason IS NULL ORDER BY ${index.table}.rowid`;
  }

  async #stageOf(
    { stage }: Work,
    entries: readonly Entry[],
    holds: 'row' | 'key',
  ): Promise<Stage | undefined> {
    const syntax = this.#plan[holds];
    if (!syntax) return undefined;
    const own = entries.filter((entry) => entry.holds === holds);
    const pieces = own.map(({ piece }) => piece);
    const made = await stage(syntax, pieces, (index) => (own[index] as Entry).message);
    made.origins.forEach((origin, row) => ((own[origin] as Entry).at = row));
    return made;
  }

  /** A row a change, in order: its sign, its metadata, and where the rest of it is. */
  #index({ messages, stage }: Work, entries: readonly Entry[]): Promise<Stage> {
    const { facts } = this.#plan;
    const own = [SIGN, ROW, KEY].map((name) => ({ name, type: 'INTEGER' }));
    const syntax = jsonSyntax(Options.of({}), [...own, ...facts.map(({ column }) => column)]);
    const labels = facts.map(({ column }) => `,${JSON.stringify(column.name)}:`);
    const lines = entries.map((entry) => {
      const message = messages[entry.message] as Message;
      const [row, key] = entry.holds === 'row' ? [entry.at, -1] : [-1, entry.at];
      let line = `{"${SIGN}":${entry.diff},"${ROW}":${row},"${KEY}":${key}`;
      facts.forEach(({ fact }, index) => (line += `${labels[index]}${fact(message)}`));
      return `${line}}`;
    });
    return stage(syntax, piecesOf(lines), (index) => (entries[index] as Entry).message);
  }
}

function described(messages: readonly Message[], refusals: Refusals): Decoded['rejected'] {
  const first = [...refusals].sort(([a], [b]) => a - b).slice(0, REJECTED_SAMPLE);
  return first.map(([index, reason]) => {
    const message = messages[index] as Message;
    const bytes = (message.tombstone && keyOf(message)) || valueOf(message);
    const raw = rawText(bytes.subarray(0, RAW_BYTES));
    return { position: `${message.part}@${message.offset}`, raw, reason };
  });
}
