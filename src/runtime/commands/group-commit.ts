/** The small, clean uploads that wait for one stream share a statement and a commit. */
import { list } from '../../planner/operators/operator.js';
import { quoteName, quoteString } from '../../sql/quote.js';
import type { Receipt } from '../api.js';
import { setClock } from '../compile/queries/now.js';
import type { PlainRow } from '../connector.js';
import type { StreamNode } from '../dataflow/nodes.js';
import { acceptRows } from '../dataflow/writes.js';
import { isRowError } from '../db/errors.js';
import { recall, remember } from '../store/receipts.js';
import type { WriteParts } from './insert.js';

/** A group takes no more members once their rows are this long as text. */
const GROUP_CHARACTERS = 4 << 20;

type GroupParts = Pick<WriteParts, 'store' | 'graph' | 'stepper'>;

export interface PlainUpload {
  readonly rows: readonly PlainRow[];
  /** The zone for which the rows were read. */
  readonly timezone: string;
  readonly key: string | undefined;
}

interface Member extends Omit<PlainUpload, 'rows'> {
  readonly count: number;
  /** The rows as JSON arrays, with commas between. */
  readonly text: string;
}

interface Group {
  readonly members: Member[];
  readonly receipts: Promise<Map<Member, Receipt>>;
  characters: number;
}

/** The group of each stream that has yet to get the lock. */
const gathering = new WeakMap<StreamNode, Group>();

/** A `FROM` item that stands for a staging table. */
function landed({ builder }: StreamNode, members: readonly Member[]): string {
  const rows = quoteString(`[${members.map(({ text }) => text).join(',')}]`);
  const values = builder.given.map(
    ({ name, type }, at) => `CAST(plain.cells[${at + 1}] AS ${type}) AS ${quoteName(name)}`,
  );
  return `(SELECT ${list(values)}, NULL AS rowid
    FROM (SELECT unnest(json_transform(${rows}, '[["VARCHAR"]]')) AS cells) AS plain)`;
}

async function commit(
  parts: GroupParts,
  stream: StreamNode,
  members: readonly Member[],
): Promise<Map<Member, Receipt>> {
  const receipts = new Map<Member, Receipt>();
  const { store, graph, stepper } = parts;
  const { object, builder } = stream;
  if (!graph.holds(stream)) return receipts;
  const keys = members.map(({ key }) => key);
  const known = await recall(store.writer, object.id, keys);
  const fresh: Member[] = [];
  for (const member of members) {
    if (member.timezone !== store.settings.get('timezone')) continue;
    const receipt = known.get(member.key) ?? { accepted: member.count, rejected: 0 };
    if (!known.has(member.key)) fresh.push(member);
    if (member.key !== undefined) known.set(member.key, receipt);
    receipts.set(member, receipt);
  }
  if (fresh.length === 0) return receipts;
  await setClock(store, store.writer);
  await stepper.accept(async (step) => {
    const staging = { table: landed(stream, fresh), wanted: builder.given.map(({ name }) => name) };
    await acceptRows(
      graph,
      step,
      stream,
      await builder.fromStaging(step.batchFor(object), staging),
    );
    const given = fresh.map((member) => [member.key, receipts.get(member) as Receipt] as const);
    await remember(step.tx, store.time, object.id, given);
  }, true);
  return receipts;
}

/** After a row fails the stream's checks it halves the group, so that the others stay on this path. */
async function commitSound(
  parts: GroupParts,
  stream: StreamNode,
  members: readonly Member[],
): Promise<Map<Member, Receipt>> {
  try {
    return await commit(parts, stream, members);
  } catch (error) {
    if (!isRowError(error)) throw error;
    if (members.length === 1) return new Map();
    const half = members.length >> 1;
    const first = await commitSound(parts, stream, members.slice(0, half));
    return new Map([...first, ...(await commitSound(parts, stream, members.slice(half)))]);
  }
}

function gather(parts: GroupParts, stream: StreamNode, signal: AbortSignal): Group {
  const members: Member[] = [];
  const close = (): void => {
    if (gathering.get(stream)?.members === members) gathering.delete(stream);
  };
  const receipts = parts.store.lock
    .run(() => {
      close();
      return commitSound(parts, stream, members);
    }, signal)
    .finally(close);
  const group = { members, receipts, characters: 0 };
  gathering.set(stream, group);
  return group;
}

/**
 * Resolves once the rows are durable. Undefined means that none was taken, because one failed
 * the stream's checks or the stream has changed: the upload must then go to the decoder.
 * The first member's signal stands for all, so it must be one that only closing the engine aborts.
 */
export async function commitInGroup(
  parts: GroupParts,
  stream: StreamNode,
  { rows, ...upload }: PlainUpload,
  signal: AbortSignal,
): Promise<Receipt | undefined> {
  const member = { ...upload, count: rows.length, text: JSON.stringify(rows).slice(1, -1) };
  const open = gathering.get(stream);
  const group = open && open.characters < GROUP_CHARACTERS ? open : gather(parts, stream, signal);
  group.members.push(member);
  group.characters += member.text.length;
  return (await group.receipts).get(member);
}
