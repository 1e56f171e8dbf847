/** The engine's public face. It places errors in the user's text, and tracks the calls under way. */
import { setMaxListeners } from 'node:events';
import type * as api from '../api.js';
import { MillraceError } from '../../sql/errors.js';
import { withForeignHint } from '../../sql/foreign-forms.js';
import { Fragment, sql } from '../../sql/fragment.js';
import { Parameters } from '../../sql/parameters.js';
import { commandOf, splitStatements, startsQuery, type StatementText } from '../../sql/split.js';
import { parseStatement } from '../../sql/statements/parse.js';
import type { Subject } from '../../sql/statements/statement.js';
import type { Backup } from '../api.js';
import { checkSignal, closedError } from '../base/cancel.js';
import type { Call } from '../commands/call.js';
import type { WithTables } from '../commands/local-tables.js';
import { refuseFunctionName } from '../compile/queries/built-ins.js';
import type { Connectors } from '../connector.js';
import { translate } from '../db/errors.js';
import type { Signature, UserFunction } from '../db/functions.js';
import { MemoryBudget } from '../db/memory-budget.js';
import type { Row } from '../db/values.js';
import type { Status } from '../status.js';
import { backup } from '../store/backup/index.js';
import { checkCall, checkFunction, checkRows, checkText, checkUpload } from './arguments.js';
import { openRuntime, type OpenOptions, type Runtime } from './open.js';
import type { ProgramHost } from './programs/host.js';
import { Reopening } from './reopening.js';

/** A batch may start between these; after any other statement it waits for the call's next. */
const READS = ['SELECT', 'FLUSH'];

/** A runtime, and the way to open it again. */
export interface Opened {
  readonly runtime: Runtime;
  reopen(): Promise<Runtime>;
}

export async function openEngine(options: OpenOptions, connectors: Connectors): Promise<Opened> {
  const reopen = (): Promise<Runtime> => openRuntime(options, connectors);
  return { runtime: await reopen(), reopen };
}

export class EngineBase implements api.EngineApi {
  readonly #reopening: Reopening;
  readonly #calls = new Map<AbortController, Promise<unknown>>();
  readonly #functions = new Map<string, [Signature, UserFunction]>();
  #isStarted = false;
  #closing: Promise<void> | undefined;
  #lastSurplus: string | undefined;
  /** Uploads share a signal, since making and aborting one costs more than a small upload does. */
  readonly #uploads = {
    controller: this.#controller(undefined),
    running: new Set<Promise<unknown>>(),
  };

  protected constructor(opened: Opened) {
    if (!opened?.runtime) {
      const hint = 'write await Engine.open(options)';
      throw new MillraceError('invalid_input', 'an engine is opened, not constructed', { hint });
    }
    this.#reopening = new Reopening(opened.runtime, opened.reopen, {
      endCalls: (reason) => this.#endCalls(reason),
      onReopen: ({ namespace, scheduler }) => {
        this.#uploads.controller = this.#controller(undefined);
        for (const [name, [signature, body]] of this.#functions)
          namespace.functions.declare(name, signature, body);
        if (this.#isStarted) scheduler.start();
      },
    });
  }

  /** For the adapters that run programs on an engine. */
  static hostOf(engine: EngineBase): ProgramHost {
    return engine.#runtime.programs;
  }

  get failure(): MillraceError | undefined {
    return this.#reopening.outage ?? this.#runtime.monitor.failure;
  }

  get stalledMs(): number {
    return this.#runtime.monitor.stalledMs;
  }

  get #runtime(): Runtime {
    return this.#reopening.runtime;
  }

  /** `R` is the shape of a row, as the caller knows it. */
  async sql<R = Row>(
    text: string,
    params?: api.Params,
    options: api.CallOptions & WithTables = {},
  ): Promise<api.Result<R>[]> {
    checkCall(text, params, options);
    const statements = this.#split(text, options);
    refuseSubscribe(text, statements);
    const parameters = new Parameters(params);
    const results: api.Result[] = [];
    const room = options.allowedPaths && new MemoryBudget('the reply');
    let release: (() => void) | undefined;
    try {
      for (const written of statements) {
        if (READS.includes(commandOf(written))) {
          release?.();
          release = undefined;
        } else if (written !== statements.at(-1)) {
          release ??= await this.#call(options, ({ signal }) =>
            this.#runtime.scheduler.gate.hold(signal),
          );
        }
        const outcome = await this.#run(text, written, parameters, options);
        if (!('result' in outcome)) continue;
        room?.take(outcome.result.rows);
        results.push(outcome.result);
      }
    } finally {
      release?.();
    }
    this.#warnOfSurplus(parameters, results.at(-1));
    return results as api.Result<R>[];
  }

  async *script(
    text: string,
    params?: api.Params,
    options?: api.CallOptions,
  ): AsyncGenerator<api.Outcome> {
    checkCall(text, params, options);
    const parameters = new Parameters(params);
    const statements = this.#split(text, options);
    for (const written of statements) {
      const outcome = await this.#run(text, written, parameters, options);
      if (written === statements.at(-1))
        this.#warnOfSurplus(parameters, 'result' in outcome ? outcome.result : undefined);
      yield outcome;
    }
  }

  insert(name: string, rows: Iterable<object>): Promise<api.Receipt> {
    return this.#upload((signal) => {
      checkRows(name, rows);
      return this.#runtime.ingestObjects(name, rows, signal);
    });
  }

  ingest(
    name: string,
    body: Uint8Array | string | AsyncIterable<Uint8Array>,
    options: api.IngestOptions,
  ): Promise<api.Receipt> {
    return this.#upload((signal) => {
      checkUpload(name, body, options);
      return this.#runtime.ingest(name, body, options, signal);
    });
  }

  subscribe(nameOrQuery: string, options: api.CallOptions = {}): api.Subscription {
    checkCall(nameOrQuery, undefined, options);
    const dialect = options.dialect ?? this.#runtime.namespace.store.settings.dialect;
    const subject = async (): Promise<Subject> => {
      const [first] = splitStatements(nameOrQuery)[0]?.tokens ?? [];
      if (
        this.#runtime.namespace.catalog.find(nameOrQuery) ||
        !(startsQuery(first) || first?.kind === 'quoted')
      ) {
        return { name: { value: nameOrQuery } };
      }
      const statement = await parseStatement(sql`SUBSCRIBE ${Fragment.of(nameOrQuery)}`, dialect);
      return (statement as { subject: Subject }).subject;
    };
    const controller = this.#controller(options.signal);
    const place = (error: unknown): MillraceError => placed(error, nameOrQuery, 0);
    const subscription = this.#runtime.subscribe(
      this.#context({ ...options, dialect }, controller.signal),
      subject(),
      place,
    );
    void this.#track(controller, subscription.columns).catch(() => undefined);
    closeOnAbort(subscription, options.signal);
    return subscription;
  }

  flush(options: api.CallOptions = {}): Promise<void> {
    return this.#call(options, ({ signal }) => this.#runtime.flush(signal));
  }

  status(): Promise<Status> {
    return this.#call({}, () => this.#runtime.monitor.status(), false);
  }

  backup(destination: string, options: Pick<api.CallOptions, 'signal'> = {}): Promise<Backup> {
    return this.#call(options, ({ signal }) => {
      checkText('the destination', destination);
      return backup(this.#runtime.namespace.store, destination, signal);
    });
  }

  /** Makes a JavaScript function callable in SQL. A null argument gives null without a call. */
  registerFunction(name: string, signature: Signature, body: UserFunction): void {
    if (this.#closing) throw closedError();
    checkFunction(name, signature, body);
    try {
      refuseFunctionName(this.#runtime.namespace, { value: name }, 'function');
      this.#runtime.namespace.functions.declare(name, signature, body);
      this.#functions.set(name, [signature, body]);
    } catch (error) {
      throw translate(error);
    }
    this.#runtime.retryAll();
  }

  start(): void {
    this.#isStarted = true;
    this.#runtime.scheduler.start();
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    const ended = this.#endCalls(closedError());
    const runtime = await this.#reopening.end();
    await runtime?.stop();
    await ended;
    await runtime?.close().catch((error: unknown) => Promise.reject(translate(error)));
  }

  /** Cancels the calls under way, and resolves when they have ended. */
  #endCalls(reason: MillraceError): Promise<unknown> {
    for (const controller of [...this.#calls.keys(), this.#uploads.controller])
      controller.abort(reason);
    return Promise.allSettled([...this.#calls.values(), ...this.#uploads.running]);
  }

  /** Waits while the store is being opened again, and throws while it cannot be. */
  async #reopened(): Promise<void> {
    await this.#reopening.trying;
    if (this.#reopening.outage) throw this.#reopening.outage;
  }

  /** The caller gets a notice each time. The log gets one warning, since such a call tends to repeat. */
  #warnOfSurplus(parameters: Parameters, last: api.Result | undefined): void {
    const surplus = parameters.surplus();
    if (surplus === undefined) return;
    last?.notices.push(surplus);
    if (surplus !== this.#lastSurplus) this.#runtime.messages.warn(surplus);
    this.#lastSurplus = surplus;
  }

  #split(text: string, { dialect }: api.CallOptions = {}): StatementText[] {
    return splitStatements(
      text,
      dialect ?? this.#runtime.namespace.store.settings.dialect,
      dialect !== undefined,
    );
  }

  /** Runs one statement of `text`. */
  async #run(
    text: string,
    written: StatementText,
    parameters: Parameters,
    options: api.CallOptions = {},
  ): Promise<api.Outcome> {
    const place = (error: unknown): MillraceError => placed(error, text, written.start);
    const run = async (call: Call): Promise<api.Outcome> => {
      const source = parameters.bind(text, written);
      const statement = await parseStatement(source, written.dialect);
      if (statement.kind !== 'subscribe') {
        return {
          command: commandOf(written),
          result: await this.#runtime.execute(call, statement, source),
        };
      }
      const subscription = this.#runtime.subscribe(call, statement.subject, place);
      await subscription.columns;
      closeOnAbort(subscription, options.signal);
      return { command: 'SUBSCRIBE', subscription };
    };
    // The options may be an `AbortController`, whose signal a spread does not copy.
    const own = { ...options, signal: options.signal, dialect: written.dialect };
    return this.#call(own, run).catch((error: unknown) => Promise.reject(place(error)));
  }

  #controller(outer: AbortSignal | undefined): AbortController {
    const controller = new AbortController();
    setMaxListeners(0, controller.signal);
    if (this.#closing) controller.abort(closedError());
    const follow = (): void => controller.abort(outer?.reason);
    if (outer?.aborted) follow();
    outer?.addEventListener('abort', follow, { signal: controller.signal });
    return controller;
  }

  #context(
    { allowedPaths, dialect, tables }: api.CallOptions & WithTables,
    signal: AbortSignal,
  ): Call {
    const access = { baseDir: this.#runtime.baseDir, allowedPaths };
    return { access, dialect, tables, signal };
  }

  async #track<T>(controller: AbortController, work: Promise<T>, wakes = true): Promise<T> {
    this.#calls.set(controller, work);
    try {
      return await work;
    } catch (error) {
      throw translate(error);
    } finally {
      this.#calls.delete(controller);
      // This also removes the listener from the caller's signal.
      controller.abort();
      if (wakes) void this.#runtime.scheduler.wake();
    }
  }

  async #upload(task: (signal: AbortSignal) => Promise<api.Receipt>): Promise<api.Receipt> {
    if (this.#reopening.outage) await this.#reopened();
    const { controller, running } = this.#uploads;
    const work = (async () => {
      checkSignal(controller.signal);
      return task(controller.signal);
    })();
    running.add(work);
    try {
      return await work;
    } catch (error) {
      throw translate(error);
    } finally {
      running.delete(work);
      void this.#runtime.scheduler.wake();
    }
  }

  /** With `wakes`, the scheduler looks for work afterwards. */
  async #call<T>(
    options: api.CallOptions,
    task: (call: Call) => Promise<T>,
    wakes = true,
  ): Promise<T> {
    if (this.#reopening.outage) await this.#reopened();
    const controller = this.#controller(options.signal);
    const run = async (): Promise<T> => {
      checkSignal(controller.signal);
      return task(this.#context(options, controller.signal));
    };
    return this.#track(controller, run(), wakes);
  }
}

function placed(error: unknown, text: string, fallback: number): MillraceError {
  return withForeignHint(translate(error), text).locate(text, fallback);
}

function refuseSubscribe(text: string, statements: readonly StatementText[]): void {
  const endless = statements.find((one) => commandOf(one) === 'SUBSCRIBE');
  if (!endless) return;
  const message = 'SUBSCRIBE has no end, so it cannot be one of these results';
  const hint = 'use engine.subscribe, GET /v1/views/NAME/changes, or the shell';
  throw new MillraceError('invalid_query', message, { hint }).locate(text, endless.start);
}

function closeOnAbort(subscription: api.Subscription, signal: AbortSignal | undefined): void {
  if (signal?.aborted) void subscription.close();
  signal?.addEventListener('abort', () => void subscription.close(), { once: true });
}
