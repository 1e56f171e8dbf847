/** Compiles and fills views for a statement, without the lock, while the batches and other statements go on. */
import { checkSignal, withController } from '../base/cancel.js';
import { Catalog } from '../catalog/catalog.js';
import type { CatalogObject } from '../catalog/objects.js';
import { withDraft, type Draft } from '../compile/draft.js';
import type { Namespace } from '../compile/namespace.js';
import type { Connectors } from '../connector.js';
import { translate } from '../db/errors.js';
import { backfill, type BackfillParts } from '../dataflow/backfill.js';
import type { Owner, ViewNode } from '../dataflow/nodes.js';
import { Scheduler } from '../io/scheduler.js';
import { limited, type Call } from './call.js';
import type { Lifecycle } from './lifecycle.js';

/** Something that the statement counts on was dropped or replaced meanwhile, so it must start again. */
export class Outdated extends Error {}

/** The catalog and the time zone as they were when a statement began. */
export class Premises {
  readonly #namespace: Namespace;
  readonly #catalog: Catalog;
  readonly #timezone: string;
  readonly #used = new Set<CatalogObject>();
  readonly #replaced = new Set<CatalogObject>();

  constructor(namespace: Namespace) {
    this.#namespace = namespace;
    this.#catalog = new Catalog(namespace.catalog.named());
    this.#timezone = namespace.store.settings.get('timezone');
  }

  /** The statement counts on this object. */
  need(object: CatalogObject): void {
    this.#used.add(object);
  }

  /** The statement counts on all that this new object needs. */
  use({ uses }: CatalogObject): void {
    for (const object of this.#catalog.closure(uses)) this.#used.add(object);
  }

  /** The statement counts on this object, and on which others need it. */
  replace(old: CatalogObject): void {
    this.#replaced.add(old);
    for (const object of [old, ...this.#catalog.dependants(old)]) this.#used.add(object);
  }

  get hold(): boolean {
    const { catalog, store } = this.#namespace;
    return (
      store.settings.get('timezone') === this.#timezone &&
      [...this.#used].every((object) => catalog.holds(object)) &&
      [...this.#replaced].every((old) =>
        catalog.dependants(old).every((one) => this.#used.has(one)),
      )
    );
  }

  check(): void {
    if (!this.hold) throw new Outdated();
  }
}

/** A build that is done this soon, in real time, is not cancelled: a `DROP` simply comes after it. */
const GRACE_MS = 2000;

/** The work of one statement. */
export interface Build {
  readonly premises: Premises;
  /** Aborts when the call is cancelled, or when one of the views fails or is dropped. */
  readonly signal: AbortSignal;
  readonly views: readonly ViewNode[];
  /** Fills a view, and waits until it has caught up. Gives a notice for each input whose earlier rows are gone. */
  fill(view: ViewNode): Promise<string[]>;
}

export interface BuilderParts extends BackfillParts {
  readonly namespace: Namespace;
  readonly connectors: Connectors;
  readonly lifecycle: Lifecycle;
  readonly scheduler: Scheduler;
}

export class Builder {
  readonly #parts: BuilderParts;

  constructor(parts: BuilderParts) {
    this.#parts = parts;
  }

  /** Runs `work` on a copy of the catalog, with a connection of its own. */
  draft<T>(work: (draft: Draft) => Promise<T>): Promise<T> {
    return withDraft(this.#parts.namespace, this.#parts.connectors, work);
  }

  /**
   * Runs `task`, and again if its premises have changed. Afterwards the views that it has filled are
   * taken out, unless it has put them in the catalog or given them another owner.
   */
  async run<T>(call: Call, role: Owner['role'], task: (build: Build) => Promise<T>): Promise<T> {
    const { namespace, graph, scheduler } = this.#parts;
    for (let mayHeal = true; ;) {
      const premises = new Premises(namespace);
      const hasWrites = graph.tables.some(({ stored }) => stored.waiting > 0);
      try {
        return await withController([call.signal], (controller) =>
          this.#attempt(call, role, premises, controller, task),
        );
      } catch (error) {
        checkSignal(call.signal);
        if (!premises.hold) continue;
        if (!mayHeal || !hasWrites || translate(error).code !== 'invalid_input') throw error;
        // A view starts from the last batch, which may have a bad row that has been deleted since.
        mayHeal = false;
        await scheduler.catchUp([], call.signal);
      }
    }
  }

  async #attempt<T>(
    { access }: Call,
    role: Owner['role'],
    premises: Premises,
    controller: AbortController,
    task: (build: Build) => Promise<T>,
  ): Promise<T> {
    const { store, catchUp, lifecycle } = this.#parts;
    const [{ signal }, started] = [controller, performance.now()];
    const owner: Owner = {
      role,
      end: (reason) => controller.abort(reason),
      async cancel(reason) {
        const timer = setTimeout(() => owner.end(reason), started + GRACE_MS - performance.now());
        await Promise.allSettled([work]);
        clearTimeout(timer);
        return signal.reason === reason;
      },
    };
    const views: ViewNode[] = [];
    const fill = async (view: ViewNode): Promise<string[]> => {
      view.owner = owner;
      views.push(view);
      premises.use(view.object);
      const notices = await backfill(this.#parts, view, {
        signal,
        check: () => premises.check(),
        limit: (stop, work) => limited(store.clock, { access, signal: stop }, work),
      });
      await catchUp.reach([view], signal);
      checkSignal(signal);
      return notices;
    };
    const work = task({ premises, signal, views, fill });
    try {
      return await work;
    } catch (error) {
      checkSignal(signal);
      throw error;
    } finally {
      await lifecycle.discard(views.filter((view) => view.owner === owner));
    }
  }
}
