/** What a batch from a table's connector changes in the table. */
import {
  list,
  names,
  stage,
  stageNet,
  unionAll,
  weighted,
} from '../../planner/operators/operator.js';
import type { Staged } from '../../planner/operators/operator.js';
import { quoteName } from '../../sql/quote.js';
import type { Table } from '../catalog/objects.js';
import { DIFF, type Landing, type SourceBatch } from '../connector.js';
import type { Core } from '../core.js';
import type { Step } from './step.js';

export async function changesOf(
  _core: Core,
  step: Step,
  table: Table,
  landing: Landing,
  { rows, effect }: SourceBatch,
): Promise<Staged | undefined> {
  const { work } = step;
  const { stored, intake } = table;
  const { columns, key } = stored;
  const batch = step.batchFor(table);
  const part = (test: string): string =>
    `(SELECT *, rowid FROM ${landing.table} WHERE ${DIFF} ${test} 0)`;
  const additions = effect === 'changes' ? { ...landing, table: part('>') } : landing;
  const added =
    rows > 0 ? await stage(batch, await intake.fromLanding(batch, additions)) : undefined;
  if (effect === 'replace') {
    const last = added && stored.lastByKey(added.from, 'rowid');
    const both = [last && weighted(columns, 1, last), weighted(columns, -1, stored.rows.table)];
    return stageNet(work, columns, unionAll(both));
  }
  if (effect !== 'changes' || rows === 0) return added && stored.adding(work, added);
  const values = columns.map(({ id, name }) => `${quoteName(name)} AS c${id}`);
  const all = unionAll([
    `SELECT ${list(values)}, -1 AS _w, rowid AS _at FROM ${part('<')}`,
    added && `SELECT ${list(names(columns))}, 1, _at FROM ${added.from}`,
  ]);
  if (key.length === 0) return stored.applicable(work, await stageNet(work, columns, all));
  const last = await work.stage(`FROM ${stored.lastByKey(`(${all})`, '_at')}`);
  return last && stored.replacing(work, last, `${last.from} WHERE _w > 0`);
}
