/** The options that several kinds of object share. */
import { didYouMean } from '../../sql/errors.js';
import type { OptionEntry } from '../../sql/statements/statement.js';
import type { ConnectorUse } from '../catalog/objects.js';
import type { Connector, Connectors } from '../connector.js';
import { Options } from '../options.js';

export function isStrict(options: Options): boolean {
  return options.choice('on_error', ['reject', 'skip', 'fail']) === 'fail';
}

export function connectorUse(entries: readonly OptionEntry[]): ConnectorUse | undefined {
  const name = new Options(entries).shown('connector');
  return name === undefined ? undefined : { name, options: entries };
}

/** The part of the named connector that plays `role`. */
export async function connectorFor<R extends keyof Connector>(
  connectors: Connectors,
  options: Options,
  role: R,
): Promise<NonNullable<Connector[R]>> {
  const name = options.required('connector').toLowerCase();
  const load = connectors.byName.get(name);
  const all = [...connectors.byName.keys()];
  if (!load) {
    const hint = didYouMean(name, all) ?? `the connectors are ${all.join(', ')}`;
    throw options.error('connector', `unknown connector '${options.shown('connector')}'`, hint);
  }
  const connector = await load();
  const part = connector[role];
  if (part) return part;
  const kinds = Object.keys(connector).map((one) => (one === 'source' ? 'stream' : one));
  const hint = `use it with ${kinds.map((kind) => `CREATE ${kind.toUpperCase()}`).join(' or ')}`;
  throw options.error('connector', `the ${name} connector cannot be a ${role}`, hint);
}
