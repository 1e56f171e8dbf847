/** The small, clean uploads that wait for one stream share a statement and a commit. */
import { list } from '../../planner/operators/operator.js';
import { quoteName, quoteString } from '../../sql/quote.js';
import type { Receipt } from '../api.js';
import { withWorkspace } from '../store/transaction.js';
import type { Stream } from '../catalog/objects.js';
import type { PlainRow } from '../connector.js';
import type { Core } from '../core.js';
import { setClock } from '../compile/queries/now.js';
import { isRowError } from '../db/errors.js';
import { accept, acceptance } from './insert.js';
import { recall, remember } from '../store/receipts.js';

/** A group takes no more members once their rows are this long as text. */
const GROUP_CHARACTERS = 4 << 20;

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
const gathering = new WeakMap<Stream, Group>();

/** A `FROM` item that stands for a staging table. */
function landed({ intake }: Stream, members: readonly Member[]): string {
  const rows = quoteString(`[${members.map(({ text }) => text).join(',')}]`);
  const values = intake.given.map(
    ({ name, type }, at) => `CAST(plain.cells[${at + 1}] AS ${type}) AS ${quoteName(name)}`,
  );
  return `(SELECT ${list(values)}, NULL AS rowid
    FROM (SELECT unnest(json_transform(${rows}, '[["VARCHAR"]]')) AS cells) AS plain)`;
}

async function commit(
  core: Core,
  stream: Stream,
  members: readonly Member[],
): Promise<Map<Member, Receipt>> {
  const receipts = new Map<Member, Receipt>();
  if (core.catalog.byId(stream.id) !== stream) return receipts;
  const keys = members.map(({ key }) => key);
  const known = await recall(core, stream.id, keys);
  const fresh: Member[] = [];
  for (const member of members) {
    if (member.timezone !== core.settings.get('timezone')) continue;
    const receipt = known.get(member.key) ?? { accepted: member.count, rejected: 0 };
    if (!known.has(member.key)) fresh.push(member);
    if (member.key !== undefined) known.set(member.key, receipt);
    receipts.set(member, receipt);
  }
  if (fresh.length === 0) return receipts;
  await setClock(core, core.db);
  await withWorkspace(core.db, (work) =>
    work.commit(async () => {
      const step = acceptance(core, work, 'none');
      const staging = stream.intake.staging(core, landed(stream, fresh));
      const rows = await stream.intake.fromStaging(step.batchFor(stream), staging);
      await accept(core, step, stream, rows);
      const given = fresh.map((member) => [member.key, receipts.get(member) as Receipt] as const);
      await remember(core, work, stream.id, given);
    }),
  );
  return receipts;
}

/** After a row fails the stream's checks it halves the group, so that the others stay on this path. */
async function commitSound(
  core: Core,
  stream: Stream,
  members: readonly Member[],
): Promise<Map<Member, Receipt>> {
  try {
    return await commit(core, stream, members);
  } catch (error) {
    if (!isRowError(error)) throw error;
    if (members.length === 1) return new Map();
    const half = members.length >> 1;
    const first = await commitSound(core, stream, members.slice(0, half));
    return new Map([...first, ...(await commitSound(core, stream, members.slice(half)))]);
  }
}

function gather(core: Core, stream: Stream, signal: AbortSignal): Group {
  const members: Member[] = [];
  const close = (): void => {
    if (gathering.get(stream)?.members === members) gathering.delete(stream);
  };
  const receipts = core.lock
    .run(() => {
      close();
      return commitSound(core, stream, members);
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
  core: Core,
  stream: Stream,
  { rows, ...upload }: PlainUpload,
  signal: AbortSignal,
): Promise<Receipt | undefined> {
  const member = { ...upload, count: rows.length, text: JSON.stringify(rows).slice(1, -1) };
  const open = gathering.get(stream);
  const group = open && open.characters < GROUP_CHARACTERS ? open : gather(core, stream, signal);
  group.members.push(member);
  group.characters += member.text.length;
  return (await group.receipts).get(member);
}
