/**
 * A stream's columns as queries see them. A plain view follows them. A materialized view or a sink
 * keeps the columns that it was planned with, so at a start it is planned with those again.
 */
import { MillraceError } from '../../sql/errors.js';
import type { Stream, View } from '../catalog/objects.js';
import { compileStored } from './build.js';
import { withDraft } from './draft.js';
import { expose } from './expose.js';
import type { Scope } from './namespace.js';

/** What the plain views over a stream would be, or why each could not be. */
export type Followers = ReadonlyMap<View, View | MillraceError>;

/** `stream` is the stream as it would be. */
export function followersOf(scope: Scope, stream: Stream): Promise<Followers> {
  return withDraft(scope, scope.connectors, async (draft) => {
    const followers = new Map<View, View | MillraceError>();
    await draft.put(stream, stream);
    for (const view of scope.catalog.dependants(stream).reverse()) {
      if (view.kind !== 'view') continue;
      try {
        const fresh = (await compileStored(draft, {
          ...view,
          text: view.definition,
          columns: undefined,
        })) as View;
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

/** Shows queries the stream and its followers, all at one stroke. */
export async function present(
  { db, catalog }: Scope,
  stream: Stream,
  followers: Followers,
): Promise<void> {
  const views = [...followers.values()].filter(
    (one): one is View => !(one instanceof MillraceError),
  );
  await db.transaction(async () => {
    for (const object of [stream, ...views]) await expose(db, object);
  });
  for (const object of [stream, ...views]) catalog.add(object);
}

/** Gives each stream the columns that it had when this id was handed out. */
export async function presentAsOf(scope: Scope, id: number): Promise<void> {
  for (const current of scope.catalog.all('stream')) {
    const all = current.inputColumns;
    const width = all.length - current.added.filter(({ after }) => after >= id).length;
    if (width === current.columns.length) continue;
    const stream = {
      ...current,
      columns: all.slice(0, width).map(({ name, type }) => ({ name, type })),
    };
    await present(scope, stream, await followersOf(scope, stream));
  }
}
