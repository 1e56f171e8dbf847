/**
 * Lands messages. Values, keys of removals and metadata are each decoded in a stage of their own,
 * and joined by row number. A message of which any part is bad is rejected whole.
 */
import {
  DIFF,
  REJECTED_SAMPLE,
  type Decoded,
  type SourceBatch,
  type Staging,
} from '../../../runtime/connector.js';
import { createStaging } from '../../../runtime/staging.js';
import { quoteName } from '../../../sql/quote.js';
import { rawText } from '../../formats/raw.js';
import { keyOf, messagesOf, valueOf, Walk, type Message, type Run } from '../wire/messages.js';
import { ANNOTATIONS, indexOf, isAnnotated, KEY, ROW, SIGN, type Entry } from './change-index.js';
import { appended } from './changes.js';
import { mark, partColumn, positionOf, without, type Starts } from './parts.js';
import type { Plan } from './plan.js';
import { Spooler, spoolOf, type Piece } from './spool.js';
import { Stage } from './stage.js';
import type { Syntax } from './syntax.js';

/** How much of a rejected message is kept. */
const RAW_BYTES = 8192;
/** The most messages in a batch. Those that need an index take several objects each. */
const [SIMPLE_BATCH, INDEXED_BATCH] = [250_000, 50_000];

/** One staging table being filled. */
interface Work {
  readonly staging: Staging;
  /** By the index of a message, why it is rejected. */
  readonly refusals: Map<number, string>;
  /** A stage that lasts until the staging table is filled. */
  stage(syntax: Syntax): Stage;
}

/** Spools the values without an object for each message, and marks where each partition starts. */
function spooled(runs: readonly Run[], starts: Starts): Spooler {
  const total = (of: (run: Run) => number): number => runs.reduce((sum, run) => sum + of(run), 0);
  const spooler = new Spooler(
    total(({ count }) => count),
    total(({ bytes }) => bytes.length),
  );
  for (const run of runs) {
    mark(starts, spooler.count, run.part);
    for (const walk = new Walk(run); walk.step();) if (!walk.tombstone) spooler.add(walk);
  }
  return spooler;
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
  limit({ limit = Infinity }: Staging): number {
    return Math.max(1, Math.min(limit, this.#simple ? SIMPLE_BATCH : INDEXED_BATCH));
  }

  async land(runs: readonly Run[], staging: Staging): Promise<Decoded> {
    const stages: Stage[] = [];
    const wanted = [...staging.wanted, SIGN, ROW, KEY, ...ANNOTATIONS.map(({ name }) => name)];
    const stage: Work['stage'] = (syntax) => {
      const made = new Stage(syntax, { ...staging, wanted }, this.#scratchDir);
      stages.push(made);
      return made;
    };
    try {
      const work = { staging, refusals: new Map<number, string>(), stage };
      return await (this.#simple
        ? this.#values(work, runs, this.#simple)
        : this.#changes(work, messagesOf(runs)));
    } finally {
      for (const made of stages) await made.drop();
    }
  }

  /** The simple case needs no index: a message is a row. */
  async #values({ staging, stage }: Work, runs: readonly Run[], row: Syntax): Promise<Decoded> {
    const starts: Starts = [];
    const live = (): Message[] => messagesOf(runs).filter(({ tombstone }) => !tombstone);
    // Without a column to add, the rows need no second table.
    const direct = staging.needsParts === false;
    const values = direct ? new Stage(row, staging, this.#scratchDir, true) : stage(row);
    await values.fill(spooled(runs, starts).finish(), live);
    const { refused, table, from } = values;
    const columns = staging.wanted.map((name) => `${values.column(name)} AS ${quoteName(name)}`);
    const part = partColumn(table, without(starts, [...refused.keys()]));
    if (direct && values.rows === 0) await values.drop();
    if (!direct && values.rows > 0)
      await fill(staging, `SELECT ${columns.join(', ')}, ${part} FROM ${from}`);
    return { rows: values.rows, ...described(refused.size > 0 ? live() : [], refused) };
  }

  async #changes(work: Work, fetched: readonly Message[]): Promise<Decoded> {
    const { staging, refusals } = work;
    const { meaning = appended, facts } = this.#plan;
    const messages = meaning.arrange?.(fetched) ?? fetched;
    const entries = messages.flatMap((message, owner): Entry[] => {
      const changes = meaning(message);
      if (typeof changes !== 'string')
        return changes.map((change) => ({ change, message, owner, at: -1 }));
      refusals.set(owner, changes);
      return [];
    });
    const rows = await this.#stageOf(work, entries, 'row');
    const keys = await this.#stageOf(work, entries, 'key');
    const sound = entries.filter(({ owner }) => !refusals.has(owner));
    const annotated = sound.some(isAnnotated);
    const { syntax, pieces } = indexOf(sound, facts, annotated);
    // The changes of a message have the same metadata, so they are all bad or all good.
    const index = await staged(work, syntax, sound, pieces);
    if (index.rows === 0) return { rows: 0, ...described(messages, refusals) };

    const columns = staging.columns
      .filter(({ name }) => staging.wanted.includes(name))
      .concat(annotated ? ANNOTATIONS : [])
      .map(({ name, type }) => {
        const places = [index, rows, keys].flatMap((stage) => stage?.column(name) ?? []);
        return `coalesce(${places.join(', ') || `NULL::${type}`}) AS ${quoteName(name)}`;
      });
    if (this.effect) columns.push(`${index.column(SIGN)} AS ${DIFF}`);
    else {
      const starts: Starts = [];
      const landed = sound.filter(({ owner }) => !refusals.has(owner));
      landed.forEach(({ message }, row) => mark(starts, row, message.part));
      columns.push(partColumn(index.table, starts));
    }
    const join = (stage: Stage | undefined, by: string): string =>
      stage?.rows ? `LEFT JOIN ${stage.from} ON ${stage.table}.rowid = ${index.column(by)}` : '';
    const query = `SELECT ${columns.join(', ')} FROM ${index.from} ${join(rows, ROW)} ${join(keys, KEY)}
      ORDER BY ${index.table}.rowid`;
    await fill(staging, query);
    return { rows: index.rows, annotated, ...described(messages, refusals) };
  }

  async #stageOf(
    work: Work,
    entries: readonly Entry[],
    holds: 'row' | 'key',
  ): Promise<Stage | undefined> {
    const syntax = this.#plan[holds];
    const own = entries.filter(({ change }) => change.holds === holds);
    if (!syntax || own.length === 0) return undefined;
    const pieces = own.map(({ change }) => change.piece);
    const stage = await staged(work, syntax, own, pieces);
    own.filter((_, index) => !stage.refused.has(index)).forEach((entry, row) => (entry.at = row));
    return stage;
  }
}

/** Decodes a piece for each entry, and refuses the messages of those that are bad. */
async function staged(
  work: Work,
  syntax: Syntax,
  entries: readonly Entry[],
  pieces: readonly Piece[],
): Promise<Stage> {
  const stage = work.stage(syntax);
  await stage.fill(spoolOf(pieces), () => pieces);
  for (const [at, reason] of stage.refused) work.refusals.set((entries[at] as Entry).owner, reason);
  return stage;
}

async function fill(staging: Staging, query: string): Promise<void> {
  await staging.db.run(`${createStaging(staging)} ${query}`);
}

function described(
  messages: readonly Message[],
  refusals: Work['refusals'],
): Pick<Decoded, 'rejected' | 'rejectedCount'> {
  const first = [...refusals].sort(([a], [b]) => a - b).slice(0, REJECTED_SAMPLE);
  const rejected = first.map(([index, reason]) => {
    const message = messages[index] as Message;
    const bytes = (message.tombstone && keyOf(message)) || valueOf(message);
    return { position: positionOf(message), raw: rawText(bytes.subarray(0, RAW_BYTES)), reason };
  });
  return { rejected, rejectedCount: refusals.size };
}
