/** The named objects of an engine, each after all that it needs. */
import { didYouMean, MillraceError } from '../../sql/errors.js';
import { foldName } from '../../sql/quote.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { CatalogObject, MacroObject, OfKind, Stream, Table } from './objects.js';

export class Catalog {
  readonly #objects = new Map<number, CatalogObject>();

  constructor(objects: Iterable<CatalogObject> = []) {
    for (const object of objects) this.add(object);
  }

  /** An object with the id of another takes that one's place. */
  add(object: CatalogObject): void {
    this.#objects.set(object.id, object);
  }

  remove({ id }: CatalogObject): void {
    this.#objects.delete(id);
  }

  byId(id: number): CatalogObject | undefined {
    return this.#objects.get(id);
  }

  /** Whether it has this very object, and not a later definition with the same id. */
  holds(object: CatalogObject): boolean {
    return this.byId(object.id) === object;
  }

  named(): CatalogObject[] {
    return [...this.#objects.values()];
  }

  all<K extends CatalogObject['kind']>(...kinds: K[]): OfKind<K>[] {
    const wanted = (object: CatalogObject): object is OfKind<K> => kinds.includes(object.kind as K);
    return this.named().filter(wanted);
  }

  /** Macros have names of their own; all other objects share theirs. */
  find(name: string): Exclude<CatalogObject, MacroObject> | undefined {
    const folded = foldName(name);
    return this.all('stream', 'table', 'view', 'materialized view', 'sink').find(
      (object) => foldName(object.name) === folded,
    );
  }

  macro(name: string): MacroObject | undefined {
    return this.all('macro').find((macro) => foldName(macro.name) === foldName(name));
  }

  require({ value, offset }: Name): Exclude<CatalogObject, MacroObject> {
    const found = this.find(value);
    if (found) return found;
    const names = this.named().map(({ name }) => name);
    throw new MillraceError('not_found', `"${value}" does not exist`, {
      offset,
      hint: didYouMean(value, names) ?? 'sys.objects lists the streams, tables, views and sinks',
    });
  }

  /** The stream or table of that name, if it takes writes. */
  writable(name: Name): Stream | Table {
    const target = this.require(name);
    const isSource = target.kind === 'stream' || target.kind === 'table';
    if (isSource && target.takesWrites) return target;
    refuseIfReadOnly(target, name);
    const message = `"${target.name}" is ${isSource ? 'fed by its connector' : `a ${target.kind}`}, and takes no writes`;
    const hint = isSource
      ? `write to a ${target.kind} without a connector, and UNION ALL the two`
      : 'write to the stream or table that it reads';
    throw new MillraceError('invalid_query', message, { offset: name.offset, hint });
  }

  /** All that needs the object, directly or not, latest first. */
  dependants({ id }: CatalogObject): CatalogObject[] {
    const found = new Set([id]);
    const needsIt = (other: CatalogObject): boolean =>
      other.uses.some((used) => found.has(used)) && Boolean(found.add(other.id));
    return this.named().filter(needsIt).reverse();
  }

  /** The objects with these ids, and all that they need. */
  closure(ids: readonly number[]): CatalogObject[] {
    const found = new Set(ids);
    for (const id of found) for (const used of this.byId(id)?.uses ?? []) found.add(used);
    return [...found].flatMap((id) => this.byId(id) ?? []);
  }
}

export function refuseIfReadOnly(target: CatalogObject, { offset }: Name): void {
  if (target.kind !== 'table' || !target.readOnly) return;
  const hint = 'create it without read_only = true, or change the rows where they come from';
  const message = `"${target.name}" is read-only, and takes no writes`;
  throw new MillraceError('invalid_query', message, { offset, hint });
}
