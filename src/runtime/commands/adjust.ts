/**
 * `CREATE OR REPLACE STREAM` that changes only how a stream is read, and not what it holds. The
 * stream keeps its rows, its offsets and all that depends on it.
 */
import { canonicalDefinition, withColumns } from '../../sql/statements/definitions.js';
import type { Create, CreateStream } from '../../sql/statements/statement.js';
import type { Stream } from '../catalog/objects.js';
import { parseStored } from '../compile/build.js';
import { connectorFor } from '../compile/options.js';
import { checkVariables } from '../compile/queries/variables.js';
import { compileStream } from '../compile/stream.js';
import type { Connectors } from '../connector.js';
import type { StreamNode } from '../dataflow/nodes.js';
import { closeEndpoint } from '../io/endpoints.js';
import { Options } from '../options.js';
import type { Transaction } from '../store/transaction.js';
import type { Build } from './build.js';
import type { Call } from './call.js';
import type { DefinitionParts } from './create.js';

const ADJUSTABLE = ['retention', 'on_error', 'idle_timeout', 'max_future', 'max_rate'];

/** A script still has the `CREATE` from before its `ALTER`s, so that counts with the added columns. */
export function asAltered({ definition, added, columns }: Stream, text: string): string {
  const outline = canonicalDefinition(definition, false);
  const implied = columns.slice(0, columns.length - added.length);
  const clauses = added.map((one) => one.text);
  const forms = clauses.map((_, from) => withColumns(text, clauses.slice(from), implied));
  return forms.find((form) => canonicalDefinition(form, false) === outline) ?? text;
}

async function isAdjustment(
  connectors: Connectors,
  old: Stream,
  statement: Create,
  text: string,
): Promise<boolean> {
  const outline = (definition: string): string => canonicalDefinition(definition, false);
  if (outline(old.definition) !== outline(text)) return false;
  const { options: before } = await parseStored({ text: old.definition });
  const options = new Options(before);
  const connector = options.has('connector') && (await connectorFor(connectors, options, 'source'));
  const free = [...ADJUSTABLE, ...((connector && connector.adjustable) || [])];
  const fixed = (entries: Create['options']): string =>
    JSON.stringify(
      entries.flatMap(({ name, value }) => (free.includes(name) ? [] : [[name, value]])).sort(),
    );
  return fixed(before) === fixed(statement.options);
}

/** Says whether the statement is such a change. If it is not, nothing is done. */
export async function adjust(
  parts: DefinitionParts,
  { access, signal }: Call,
  { premises }: Build,
  old: Stream,
  statement: CreateStream,
  text: string,
): Promise<boolean> {
  const { id, columns, added } = old;
  const fresh = await parts.builder.draft(async (draft) => {
    if (!(await isAdjustment(draft.connectors, old, statement, text))) return undefined;
    checkVariables(draft, { access }, statement.options);
    const stored = (await parseStored({ text })) as CreateStream;
    return compileStream(
      draft,
      { ...stored, options: statement.options },
      { id, text, access, columns, added },
    );
  });
  if (fresh)
    await parts.lifecycle.withViewsSuspended(
      () => [old],
      signal,
      () => (premises.check(), takeOver(parts, fresh)),
    );
  return fresh !== undefined;
}

/** Puts a stream in the place of the one with its id. `also` writes in the same transaction. Call it in `withViewsSuspended`. */
export async function takeOver(
  { namespace: { store, catalog }, graph, lifecycle, endpoints }: DefinitionParts,
  fresh: Stream,
  also?: (tx: Transaction, node: StreamNode) => Promise<void>,
): Promise<void> {
  const node = lifecycle.nodeFor(fresh) as StreamNode;
  const { reader, pushed } = endpoints.of(fresh.id);
  const endpoint = await endpoints.connect(node, false);
  try {
    await store.write(async (tx) => {
      await also?.(tx, node);
      await lifecycle.record(tx, fresh);
      await node.load(tx.db, tx.progress.batch);
    });
  } catch (error) {
    await closeEndpoint(endpoint);
    throw error;
  }
  catalog.add(fresh);
  graph.add(node);
  // A push source may hold input that nothing can send again, so the old one stays.
  endpoints.register(fresh.id, { ...endpoint, pushed });
  await closeEndpoint({ reader, pushed: endpoint.pushed });
}
