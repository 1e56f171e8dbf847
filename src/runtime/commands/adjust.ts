/**
 * `CREATE OR REPLACE STREAM` that changes only how a stream is read, and not what it holds. The
 * stream keeps its rows, its offsets and all that depends on it.
 */
import { canonicalDefinition, withColumns } from '../../sql/statements/definitions.js';
import type { Create, CreateStream } from '../../sql/statements/statement.js';
import { parseStored } from '../compile/build.js';
import { connectorFor } from '../catalog/definition.js';
import { resume } from './lifecycle.js';
import type { Stream } from '../catalog/objects.js';
import { record } from '../catalog/records.js';
import { buildStream } from '../compile/stream.js';
import type { Core } from '../core.js';
import { Options } from '../options.js';
import { checkVariables } from '../compile/queries/variables.js';
import type { Call } from './call.js';

const ADJUSTABLE = ['retention', 'on_error', 'idle_timeout', 'max_future', 'max_rate'];

/** A script still has the `CREATE` from before its `ALTER`s, so that counts with the added columns. */
export function asAltered({ definition, added, columns }: Stream, text: string): string {
  const outline = canonicalDefinition(definition, false);
  const implied = columns.slice(0, columns.length - added.length);
  const clauses = added.map((one) => one.text);
  const forms = clauses.map((_, from) => withColumns(text, clauses.slice(from), implied));
  return forms.find((form) => canonicalDefinition(form, false) === outline) ?? text;
}

export async function isAdjustment(
  core: Core,
  old: Stream,
  statement: Create,
  text: string,
): Promise<boolean> {
  const outline = (definition: string): string => canonicalDefinition(definition, false);
  if (outline(old.definition) !== outline(text)) return false;
  const { options: before } = await parseStored({ text: old.definition });
  const options = new Options(before);
  const connector = options.has('connector') && (await connectorFor(core, options, 'source'));
  const free = [...ADJUSTABLE, ...((connector && connector.adjustable) || [])];
  const fixed = (entries: Create['options']): string =>
    JSON.stringify(
      entries.flatMap(({ name, value }) => (free.includes(name) ? [] : [[name, value]])).sort(),
    );
  return fixed(before) === fixed(statement.options);
}

/** Call it with the lock. */
export async function adjust(
  { core, access }: Call,
  old: Stream,
  statement: CreateStream,
  text: string,
): Promise<void> {
  const { id, columns, added } = old;
  checkVariables(core, { access }, statement.options);
  const stored = (await parseStored({ text })) as CreateStream;
  const definition = { id, text, access, columns, added };
  const fresh = await buildStream(core, { ...stored, options: statement.options }, definition);
  await core.db.transaction(() => record(core, fresh, definition));
  await takeOver(core, old, fresh);
}

/** Makes a stream what `fresh`, which has its id and whose record has committed, says. */
export async function takeOver(core: Core, old: Stream, fresh: Stream): Promise<void> {
  const { feed, reception } = old;
  await resume(core, fresh);
  // Plans refer to the object itself, and a receiver may hold input that nothing can send again.
  Object.assign(old, fresh, { reception });
  await fresh.reception?.abandon();
  await feed?.close();
}
