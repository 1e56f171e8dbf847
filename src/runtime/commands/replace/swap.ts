/** Puts successors in place. It is a batch of its own, whose changes are the new rows less the old. */
import { positional } from '../../../planner/circuit.js';
import { stageNet, unionAll, weighted } from '../../../planner/operators/operator.js';
import { checkSignal } from '../../base/cancel.js';
import type { CatalogObject, Standing } from '../../catalog/objects.js';
import { erase, loadRecords, saveRecord, tableIds, type Recorded } from '../../catalog/records.js';
import { rowsTable } from '../../compile/circuit.js';
import { conceal, expose } from '../../compile/expose.js';
import type { CatchUp } from '../../dataflow/catch-up.js';
import { callsForCare } from '../../dataflow/error-mode.js';
import type { Graph } from '../../dataflow/graph.js';
import { ViewNode } from '../../dataflow/nodes.js';
import type { Step } from '../../dataflow/step.js';
import type { BatchRunner } from '../../io/batch-runner.js';
import type { Subscribers } from '../../io/subscribers.js';
import { savePosition } from '../../store/positions.js';
import type { Transaction } from '../../store/transaction.js';
import type { Build } from '../build.js';
import type { DefinitionParts } from '../create.js';
import { replaced } from '../lifecycle.js';
import {
  cannotFollow,
  refuseIfWaiting,
  sameColumns,
  type Replacement,
  type Succession,
} from './successors.js';

export interface ReplaceParts extends DefinitionParts {
  readonly catchUp: CatchUp;
  readonly runner: BatchRunner;
  readonly subscribers: Subscribers;
}

/** A successor as it will be in the catalog. One that keeps the old id keeps its log or outbox too. */
interface Placed extends Succession {
  readonly object: CatalogObject;
  readonly node: ViewNode | undefined;
}

function placed(graph: Graph, change: Succession, keepsId: boolean): Placed {
  const { old, fresh, view } = change;
  if (!keepsId) return { ...change, object: fresh, node: view };
  const object = { ...(fresh as Standing), id: old.id, storage: fresh.id };
  return { ...change, object, node: new ViewNode(object, graph.nodeOf(old as Standing)) };
}

async function stageDifference(
  { graph }: ReplaceParts,
  step: Step,
  { old, fresh, object }: Placed,
): Promise<void> {
  if (old.kind !== 'materialized view' || fresh.kind !== 'materialized view') return;
  if (!sameColumns(old, fresh) || !(object.id === old.id || graph.listeners.has(old.id))) return;
  const columns = positional(fresh.columns);
  const both = unionAll([
    weighted(columns, 1, rowsTable(fresh)),
    weighted(columns, -1, rowsTable(old)),
  ]);
  step.changes.set(old.id, await stageNet(step.tx, columns, both));
}

async function record(
  { lifecycle, namespace }: ReplaceParts,
  tx: Transaction,
  all: readonly Placed[],
  kept: readonly CatalogObject[],
): Promise<void> {
  await erase(
    tx,
    all.flatMap(({ old, object }) => (object.id === old.id ? [] : old)),
  );
  await erase(
    tx,
    all.flatMap(({ handover }) => handover?.twin?.object ?? []),
  );
  for (const { old, object, node, view } of all) {
    await lifecycle.record(tx, object);
    if (object.id !== old.id) continue;
    const lasting = [node?.outbox?.table, node?.log?.table];
    const spent = [view?.outbox?.table, view?.log?.table];
    await tx.dropTables((id, table) =>
      tableIds(old).includes(id) ? !lasting.includes(table) : spent.includes(table),
    );
    await savePosition(tx, old.id);
  }
  // The new view may read newer objects, and its dependants must come after it.
  const records = kept.length > 0 ? await loadRecords(tx.db) : undefined;
  for (const { id } of kept)
    await saveRecord(tx, { ...(records?.get(id) as Recorded), position: namespace.store.nextId() });
}

/** Makes the names mean what has been committed. */
async function publish(
  { namespace: { store, catalog }, graph, subscribers }: ReplaceParts,
  all: readonly Placed[],
  kept: readonly CatalogObject[],
): Promise<void> {
  const db = store.writer;
  await db.transaction(async () => {
    for (const { old, object } of all) {
      await conceal(db, old);
      await expose(db, object);
    }
  });
  for (const { old, fresh, object, node, view, handover } of all) {
    if (!sameColumns(old, fresh)) subscribers.end(old.id, replaced(old));
    else if (object.id !== old.id) subscribers.move(old.id, object.id);
    catalog.remove(old);
    catalog.add(object);
    for (const id of [old.id, fresh.id, handover?.twin?.id ?? old.id]) graph.remove(id);
    if (view) view.owner = undefined;
    if (!node) continue;
    graph.add(node);
    if (node.outbox) node.outbox.result = node.result;
  }
  for (const dependant of kept) {
    catalog.remove(dependant);
    catalog.add(dependant);
  }
  const [first] = all;
  if (first?.node && kept.length > 0) graph.moveLast(first.node);
}

/** Call it in `withViewsSuspended`. If it throws before the batch has committed, the old objects stay. */
export async function swap(
  parts: ReplaceParts,
  build: Build,
  { successions, kept }: Replacement,
): Promise<void> {
  const { graph, catchUp, runner, lifecycle } = parts;
  const { old } = successions[0] as Succession;
  build.premises.check();
  for (const view of successions.flatMap((change) => change.view ?? [])) {
    await catchUp.finish(view, build.signal);
    refuseIfWaiting(graph, view);
  }
  checkSignal(build.signal);
  const all = successions.map((change, at) =>
    placed(graph, change, change.handover !== undefined || (at === 0 && kept.length > 0)),
  );
  const stage = async (step: Step): Promise<void> => {
    for (const change of all) {
      await stageDifference(parts, step, change);
      await change.handover?.send(step).catch((error: unknown) => {
        throw callsForCare(error, step.mode) ? error : cannotFollow(old, change.old, error);
      });
    }
  };
  const readers = kept.length > 0 ? graph.downstream(old.id) : [];
  const finish = ({ tx }: Step): Promise<void> => record(parts, tx, all, kept);
  await runner.run({
    needs: () => true,
    signal: build.signal,
    swap: { kept: readers, stage, finish },
  });
  if (kept.length === 0) await lifecycle.endFollowers(old, replaced(old), build.views);
  await publish(parts, all, kept);
  await lifecycle.tidy();
}
