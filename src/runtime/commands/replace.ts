/** `CREATE OR REPLACE` of a view or a materialized view, under all that depends on it. */
import { unboundedNotice } from '../../planner/explain.js';
import type { Create } from '../../sql/statements/statement.js';
import type { MaterializedView, View } from '../catalog/objects.js';
import { loadRecords } from '../catalog/records.js';
import { buildSuccessors, type Replacement } from './successors.js';
import { commitSwap, showSwap } from './swap.js';
import type { Call } from './call.js';
import { watched } from './exclusive.js';

/** Call it with the lock. Gives notices. */
export async function replaceView(
  call: Call,
  old: View | MaterializedView,
  statement: Create,
  text: string,
): Promise<string[]> {
  const { core } = call;
  const { lastId } = core.progress;
  const records = await loadRecords(core);
  let replacement: Replacement;
  try {
    replacement = await watched(call, async () => {
      const built = await buildSuccessors(call, records, old, statement, text);
      await commitSwap(core, records, built);
      return built;
    });
  } catch (error) {
    // Tables that stay are dropped at the next start, and the first error is the one to report.
    await core.store.dropTables((id) => id > lastId).catch(() => undefined);
    throw error;
  }
  await showSwap(core, replacement);
  const [view, ...others] = replacement.successions.map(({ fresh }) => fresh);
  const rebuilt = others.filter(({ kind }) => kind === 'materialized view').map(({ name }) => name);
  return [
    ...(rebuilt.length > 0 ? [`also rebuilt ${rebuilt.join(', ')}`] : []),
    ...(view && 'circuit' in view ? unboundedNotice(view.circuit, view.name) : []),
  ];
}
