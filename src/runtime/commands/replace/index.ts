/** `CREATE OR REPLACE` of a view or a materialized view, under all that depends on it. */
import type { Create } from '../../../sql/statements/statement.js';
import type { MaterializedView, View } from '../../catalog/objects.js';
import type { Build } from '../build.js';
import type { Call } from '../call.js';
import { compileSuccessors, fillSuccessors } from './successors.js';
import { swap, type ReplaceParts } from './swap.js';

/** Gives notices. Queries read the old view until the new one has caught up. */
export async function replaceView(
  parts: ReplaceParts,
  call: Call,
  build: Build,
  old: View | MaterializedView,
  statement: Create,
  text: string,
): Promise<string[]> {
  const { graph, lifecycle, catchUp } = parts;
  const replacement = await compileSuccessors(parts, call, old, statement, text);
  await fillSuccessors(graph, build, replacement);
  await catchUp.reach(build.views, build.signal);
  await catchUp.suspend(build.views, () =>
    lifecycle.withViewsSuspended(
      () => [old],
      build.signal,
      () => swap(parts, build, replacement),
    ),
  );
  const [first, ...others] = replacement.successions;
  const rebuilt = others
    .filter(({ fresh }) => fresh.kind === 'materialized view')
    .map(({ fresh }) => fresh.name);
  return [
    ...(rebuilt.length > 0 ? [`also rebuilt ${rebuilt.join(', ')}`] : []),
    ...(first?.view?.object.notices ?? []),
  ];
}
