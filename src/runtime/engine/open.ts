/** Opens a store, and wires the layers together. Each part is given the parts that it uses, and no others. */
import { resolve } from 'node:path';
import { messageOf, MillraceError } from '../../sql/errors.js';
import type { Fragment } from '../../sql/fragment.js';
import type { Statement, Subject } from '../../sql/statements/statement.js';
import type { EngineOptions, IngestOptions, Receipt, Result } from '../api.js';
import { Catalog } from '../catalog/catalog.js';
import { createSystemTables } from '../catalog/system-tables.js';
import { Builder } from '../commands/build.js';
import type { Call } from '../commands/call.js';
import { execute, type Commands } from '../commands/execute.js';
import { ingest, ingestObjects } from '../commands/ingest.js';
import { Lifecycle } from '../commands/lifecycle.js';
import { Queries } from '../commands/select.js';
import { subscribe } from '../commands/subscribe.js';
import { inScope, type Namespace } from '../compile/namespace.js';
import { loadBuiltIns } from '../compile/queries/built-ins.js';
import { defineClock } from '../compile/queries/now.js';
import type { Connectors } from '../connector.js';
import { Batches } from '../dataflow/batch.js';
import { CatchUp } from '../dataflow/catch-up.js';
import { Graph } from '../dataflow/graph.js';
import { History } from '../dataflow/history.js';
import { Positions, retryFailed } from '../dataflow/positions.js';
import { Stepper } from '../dataflow/step.js';
import { translate } from '../db/errors.js';
import { Functions } from '../db/functions.js';
import { Backpressure } from '../io/backpressure.js';
import { BatchRunner } from '../io/batch-runner.js';
import type { Droppable } from '../io/change-queue.js';
import type { Messages } from '../io/connector-context.js';
import { Endpoints } from '../io/endpoints.js';
import { flush } from '../io/flush.js';
import { Scheduler } from '../io/scheduler.js';
import { Monitor } from '../io/status/monitor.js';
import { SystemTables } from '../io/status/system-tables.js';
import { Subscribers } from '../io/subscribers.js';
import { TableRefresh } from '../io/table-refresh.js';
import { Uploads } from '../io/uploads.js';
import { branchWarning } from '../store/backup/lineage.js';
import { answerRequests } from '../store/backup/requests.js';
import { CrashNote } from '../store/crash-note.js';
import { limitOf } from '../store/memory.js';
import { Store } from '../store/store.js';
import { watchDisk } from './disk-watch.js';
import { migrate } from './migrate.js';
import { ProgramHost } from './programs/host.js';
import { resumeObjects } from './resume.js';

export interface OpenOptions extends EngineOptions {
  /** Connects no source or sink, for a script that is only planned. */
  readonly offline?: boolean;
}

/** What the public class calls. */
export interface Runtime {
  readonly namespace: Namespace;
  readonly baseDir: string;
  readonly messages: Messages;
  readonly scheduler: Scheduler;
  readonly monitor: Monitor;
  readonly programs: ProgramHost;
  execute(
    call: Call,
    statement: Exclude<Statement, { kind: 'subscribe' }>,
    source: Fragment,
  ): Promise<Result>;
  subscribe(
    call: Call,
    subject: Subject | Promise<Subject>,
    explain: (error: unknown) => MillraceError,
  ): Droppable;
  ingest(
    name: string,
    body: Uint8Array | string | AsyncIterable<Uint8Array>,
    options: IngestOptions,
    signal: AbortSignal,
  ): Promise<Receipt>;
  ingestObjects(name: string, rows: Iterable<object>, signal: AbortSignal): Promise<Receipt>;
  flush(signal: AbortSignal): Promise<void>;
  /** After a JavaScript function has got its body. */
  retryAll(): void;
  /** Starts no more batches, and resolves when none is running. */
  stop(): Promise<void>;
  /** Ends subscriptions with `reason`, and lets go of the connections and the data folder. */
  close(reason?: MillraceError): Promise<void>;
}

/** A program's listener runs in the middle of a commit, which its failure must not cut short. */
function contained<T>(listener: (value: T) => void): (value: T) => void {
  return (value) => {
    try {
      listener(value);
    } catch (error) {
      process.emitWarning(`a listener of the engine threw: ${messageOf(error)}`);
    }
  };
}

function messagesOf({ print, onWarning, onFailure }: EngineOptions): Messages {
  const warn = contained<string>(
    onWarning ?? ((message) => void process.stderr.write(`warning: ${message}\n`)),
  );
  return {
    warn,
    print: print ?? ((text) => void process.stdout.write(text)),
    fail: contained(onFailure ?? ((error) => warn(error.message))),
  };
}

/** The error if a stored object calls a JavaScript function that has no body yet. */
function missingFunction(
  { catalog, functions }: Namespace,
  graph: Graph,
): MillraceError | undefined {
  if (!functions.areSomeMissing) return undefined;
  const running = [...graph.streams, ...graph.views].map(({ object }) => object);
  const objects = [...running, ...catalog.closure(running.flatMap(({ uses }) => uses))];
  const name = objects.flatMap(({ calls }) => calls).find((call) => functions.isMissing(call));
  if (name === undefined) return undefined;
  return new MillraceError('job_failed', `batches wait for the JavaScript function "${name}"`, {
    hint: 'call registerFunction for it after opening the engine, or drop what uses it',
  });
}

function wire(
  namespace: Namespace,
  connectors: Connectors,
  options: OpenOptions,
): Runtime & { resume(): Promise<void> } {
  const { store, catalog, functions } = namespace;
  const [baseDir, messages, offline] = [
    resolve(options.baseDir ?? '.'),
    messagesOf(options),
    options.offline ?? false,
  ];
  let isOpen = false;
  const wake = (): Promise<void> => (isOpen ? scheduler.wake() : Promise.resolve());

  // Dataflow.
  const [subscribers, history, crashes] = [
    new Subscribers(),
    new History(),
    new CrashNote(store.folder),
  ];
  const graph = new Graph(subscribers);
  const stepper = new Stepper({ store, graph, catalog, history, warn: messages.warn });
  const positions = new Positions(store, graph, messages.fail);
  const batches = new Batches({ store, graph, stepper, positions, crashes, history });
  const catchUp = new CatchUp({
    ...{ store, graph, stepper, positions, crashes },
    mayRun: (view, wanted) => runner.mayCatchUp(view, wanted),
    onProgress: () => void wake(),
  });

  // Input and output.
  const backpressure = new Backpressure(store, graph);
  const [uploads, refresh] = [
    new Uploads(store, graph, stepper),
    new TableRefresh(store, graph, stepper),
  ];
  const endpoints = new Endpoints({
    store,
    graph,
    connectors,
    messages,
    backpressure,
    uploads,
    offline,
    wake,
  });
  const runner: BatchRunner = new BatchRunner({
    ...{ store, graph, batches, endpoints, backpressure, messages },
    missingFunction: () => missingFunction(namespace, graph),
  });
  const batching = { store, graph, runner, endpoints, refresh, backpressure, catchUp };
  const scheduler: Scheduler = new Scheduler(batching);
  const monitor = new Monitor({ store, catalog, graph, history, endpoints, backpressure, runner });
  const systemTables = new SystemTables({ store, catalog, graph, history, monitor });

  // Commands.
  const lifecycle = new Lifecycle({
    namespace,
    graph,
    positions,
    catchUp,
    endpoints,
    subscribers,
    messages,
  });
  const builder = new Builder({
    ...{ store, graph, stepper, positions, catchUp, namespace, connectors, lifecycle, scheduler },
    replay: (...args) => endpoints.replay(...args),
  });
  const queries = new Queries({ namespace, graph, scheduler, systemTables });
  const subscriptions = { namespace, graph, builder, lifecycle, subscribers, scheduler, messages };
  const ingestion = {
    store,
    catalog,
    graph,
    stepper,
    backpressure,
    connectors,
    uploads,
    scheduler,
  };
  const definitions = { namespace, graph, builder, lifecycle, endpoints };
  const commands: Commands = {
    namespace,
    queries,
    writes: {
      store,
      catalog,
      graph,
      stepper,
      queries,
      backpressure,
      isStarted: () => scheduler.started,
    },
    definitions: { ...definitions, catchUp, runner, subscribers, queries, stepper, refresh },
    pauses: { store, catalog, graph, positions, catchUp, endpoints },
    plans: { namespace, graph, builder, scheduler },
    flush: (signal) => flush(batching, signal).finally(() => void wake()),
    retry: () => scheduler.retry(),
  };
  const programs = new ProgramHost({ ...ingestion, runner, messages, baseDir });

  const watches: (() => unknown)[] = [];
  return {
    ...{ namespace, baseDir, messages, scheduler, monitor, programs },
    execute: (...args) => execute(commands, ...args),
    subscribe: (...args) => subscribe(subscriptions, ...args),
    ingest: (...args) => ingest(ingestion, ...args),
    ingestObjects: (...args) => ingestObjects(ingestion, ...args),
    flush: commands.flush,
    retryAll() {
      retryFailed(graph.views);
      scheduler.retry();
    },
    async resume() {
      for (const message of store.warnings) messages.warn(message);
      const records = await inScope(namespace, connectors, (scope) =>
        resumeObjects(definitions, scope),
      );
      await migrate({ store, graph, stepper, messages }, records);
      await positions.restore(crashes);
      if (options.paused) await positions.pauseAll();
      const delivering = catalog.all('sink').filter(({ id }) => endpoints.of(id).writer);
      const restored = await branchWarning(
        store,
        delivering.map(({ name }) => name),
      );
      if (restored) messages.warn(restored);
      watches.push(
        answerRequests(store, contained(options.onBackup ?? (() => undefined)), messages.warn),
        watchDisk(store, messages, commands.retry),
      );
      isOpen = true;
    },
    async stop() {
      await Promise.all([scheduler.stop(), programs.close()]);
    },
    async close(reason) {
      for (const end of watches) await end();
      subscribers.end('all', reason);
      // What a push source holds goes to the log, and that takes the lock.
      await Promise.allSettled(
        graph.streams.map(({ object }) => endpoints.of(object.id).pushed?.close()),
      );
      await lifecycle.discard(graph.views.filter(({ owner }) => owner));
      await store.lock.run(async () => {
        for (const { id } of catalog.named()) await endpoints.close(id);
        functions.close();
        crashes.close();
        await store.close();
      });
    },
  };
}

async function namespaceIn(store: Store): Promise<Namespace> {
  const builtIns = await loadBuiltIns(store.writer);
  await store.database.setTimezone(store.settings.get('timezone'));
  await createSystemTables(store.writer);
  await defineClock(store);
  return {
    store,
    builtIns,
    catalog: new Catalog(),
    functions: new Functions(await store.database.connect()),
  };
}

export async function openRuntime(options: OpenOptions, connectors: Connectors): Promise<Runtime> {
  const store = await Store.open(options.dataDir, {
    memoryLimit: limitOf(options.memoryLimit),
    clock: options.clock,
  });
  let runtime: ReturnType<typeof wire> | undefined;
  try {
    runtime = wire(await namespaceIn(store), connectors, options);
    await runtime.resume();
    return runtime;
  } catch (error) {
    await (runtime ?? store).close();
    throw translate(error);
  }
}
