/**
 * A stream's columns as queries see them. A plain view follows them. A materialized view or a sink
 * keeps the columns that it was planned with, so at a start it is planned with those again.
 */
import { MillraceError } from '../../sql/errors.js';
import type { ColumnInfo } from '../../sql/schema.js';
import { buildStored } from './build.js';
import { expose } from './expose.js';
import type { Stream, View } from '../catalog/objects.js';
import type { Recorded } from '../catalog/records.js';
import type { Core } from '../core.js';
import { withDraft } from './draft.js';

type Records = ReadonlyMap<number, Recorded>;

/** What the plain views over a stream would be, or why each could not be. */
export type Followers = ReadonlyMap<View, View | MillraceError>;

export function followersOf(
  core: Core,
  records: Records,
  stream: Stream,
  columns: readonly ColumnInfo[],
): Promise<Followers> {
  return withDraft(core, async (draft) => {
    const followers = new Map<View, View | MillraceError>();
    await draft.put(stream, { ...stream, columns });
    for (const view of core.catalog.dependants(stream).reverse()) {
      if (view.kind !== 'view') continue;
      try {
        const definition = { ...(records.get(view.id) as Recorded), columns: undefined };
        const fresh = (await buildStored(draft.core, definition)) as View;
        await draft.put(view, fresh);
        followers.set(view, fresh);
      } catch (error) {
        if (!(error instanceof MillraceError)) throw error;
        followers.set(view, error);
      }
    }
    return followers;
  });
}

/** Shows queries the stream's present columns and its followers, all at one stroke. */
export async function present({ db }: Core, stream: Stream, followers: Followers): Promise<void> {
  await db.transaction(async () => {
    await expose(db, stream);
    for (const [view, fresh] of followers) {
      if (fresh instanceof MillraceError) continue;
      const { columns, text, runnable } = fresh;
      await expose(db, Object.assign(view, { columns, text, runnable }));
    }
  });
}

/** Gives each stream the columns that it had when this id was handed out. */
export async function presentAsOf(core: Core, records: Records, id: number): Promise<void> {
  for (const stream of core.catalog.all('stream')) {
    const all = stream.intake.columns;
    const width = all.length - stream.added.filter(({ after }) => after >= id).length;
    if (width === stream.columns.length) continue;
    const columns = all.slice(0, width).map(({ name, type }) => ({ name, type }));
    const followers = await followersOf(core, records, stream, columns);
    await present(core, Object.assign(stream, { columns }), followers);
  }
}
