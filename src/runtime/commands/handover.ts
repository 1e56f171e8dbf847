/**
 * A sink whose query is planned anew. It keeps its id, its outbox and its connection, so that its
 * target sees one sink throughout, and is sent the new result less the old.
 */
import { netQuery, stageNet, unionAll, weighted } from '../../planner/operators/operator.js';
import { MillraceError } from '../../sql/errors.js';
import { backfill } from '../dataflow/backfill.js';
import type { Workspace } from '../store/transaction.js';
import { buildStored } from '../compile/build.js';
import type { Definition } from '../catalog/definition.js';
import { halt, nextId, withTables } from './lifecycle.js';
import type { SinkObject } from '../catalog/objects.js';
import type { Core } from '../core.js';
import type { Outbox } from '../store/outbox.js';

export interface Handover {
  /** The sink as it will be. */
  readonly sink: SinkObject;
  /** Works out the difference, once the new sink is filled. It throws if that cannot be sent. */
  compare(signal: AbortSignal): Promise<void>;
  /** Puts the difference in the outbox, and drops the tables that have served. */
  commit(work: Workspace, batch: number): Promise<void>;
}

const misfit = (message: string): MillraceError => new MillraceError('unsupported', message);

function refuseMisfit(old: SinkObject, fresh: SinkObject): void {
  const traits = ({ columns, mode, outbox }: SinkObject): Record<string, string> => ({
    columns: `(${columns.map(({ name, type }) => `${name} ${type}`).join(', ')})`,
    mode,
    key: `(${outbox?.key.map(({ name }) => name).join(', ')})`,
  });
  const [before, after] = [traits(old), traits(fresh)];
  const changed = Object.keys(before).find((trait) => before[trait] !== after[trait]);
  if (changed)
    throw misfit(`its ${changed} would change from ${before[changed]} to ${after[changed]}`);
  // Late rows and lookups make a stream's past differ from its replay.
  const readsStream = old.circuit.reads.some(({ relation }) => 'log' in relation);
  if (!old.result && readsStream && old.circuit.stateTables.length > 0)
    throw misfit('it keeps no record of what it has sent, as a materialized view before it would');
}

/** `fresh` was built from `definition`, and has no tables yet. */
export async function prepareHandover(
  core: Core,
  old: SinkObject,
  fresh: SinkObject,
  definition: Definition,
): Promise<Handover> {
  const { id, outbox, courier } = old;
  await halt(fresh);
  if (outbox) refuseMisfit(old, fresh);
  const spent = [...old.circuit.stateTables, old.result, fresh.outbox].flatMap(
    (one) => one?.table ?? [],
  );
  const rowsOf = ({ outbox: own }: SinkObject, sign: string): string => {
    const { columns, table } = own as Outbox;
    return weighted(columns, `${sign}_w`, table);
  };
  let difference: string | undefined;

  /** A query for all that the sink has been given, with the signs turned. */
  async function sent({ columns }: Outbox, signal: AbortSignal): Promise<string> {
    if (old.result) return weighted(columns, -1, old.result.table);
    const twin = (await buildStored(core, { ...definition, id: nextId(core) })) as SinkObject;
    await halt(twin);
    await withTables(core, twin, () => backfill(core, twin, signal));
    spent.push(...[...twin.circuit.stateTables, twin.outbox].flatMap((one) => one?.table ?? []));
    return rowsOf(twin, '-');
  }

  return {
    sink: { ...fresh, id, storage: fresh.id, outbox, courier },
    async compare(signal) {
      if (!outbox) return;
      difference = unionAll([rowsOf(fresh, ''), await sent(outbox, signal)]);
      if (old.mode !== 'append') return;
      const removed = await core.db.value<number>(
        `SELECT count(*) FROM (${netQuery(outbox.columns, difference)}) WHERE _w < 0`,
      );
      if (removed > 0) throw misfit(`in append mode it cannot take back ${removed} of its rows`);
    },
    async commit(work, batch) {
      const changes = outbox && difference && (await stageNet(work, outbox.columns, difference));
      if (outbox && changes) await outbox.add(work, changes, batch);
      for (const table of spent) await work.run(`DROP TABLE ${table}`);
      if (outbox) work.onCommit(() => (outbox.result = fresh.result));
    },
  };
}
