/** A user's own source of records, and the input that starts, restarts and stops it. */
import { messageOf, MillraceError } from '../../sql/errors.js';
import type { StorageLevel } from '../conf.js';
import { BlockInput } from './blocks.js';

const inputs = new WeakMap<object, ReceiverInput<unknown>>();

function inputOf(receiver: object): ReceiverInput<unknown> {
  const input = inputs.get(receiver);
  if (input?.isOpen) return input;
  throw new MillraceError('invalid_query', 'the receiver has not been started', {
    hint: 'pass it to receiverStream, and use it from onStart on',
  });
}

function isIterator<T>(value: unknown): value is IterableIterator<T> {
  return typeof value === 'object' && value !== null && 'next' in value && Symbol.iterator in value;
}

export abstract class Receiver<T> {
  readonly storageLevel: StorageLevel | undefined;

  constructor(storageLevel?: StorageLevel) {
    this.storageLevel = storageLevel;
  }

  /** Begins to receive. It is not waited for; if it throws or rejects, the context fails. */
  abstract onStart(): unknown;

  /** What it stores before it has finished is still processed. */
  abstract onStop(): unknown;

  get streamId(): number {
    return inputOf(this).streamId;
  }

  /**
   * Stores one record, or all of an iterator; an array is one record, since a pair is an array.
   * Awaiting it waits until the records are in the checkpoint and the rate allows more.
   */
  store(item: T | IterableIterator<T>): Promise<void> {
    return this.storeAll(isIterator<T>(item) ? item : [item]);
  }

  storeAll(items: Iterable<T>): Promise<void> {
    return inputOf(this).store(items);
  }

  /** Calls `onStop`, and `onStart` after the delay, by default 2 seconds. */
  restart(message: string, error?: unknown, milliseconds?: number): void {
    inputOf(this).restart(message, error, milliseconds);
  }

  reportError(message: string, error?: unknown): void {
    inputOf(this).report(message, error);
  }

  /** Stops this receiver for good. The job goes on. */
  stop(message: string, error?: unknown): void {
    const input = inputOf(this);
    if (error !== undefined) input.report(message, error);
    void input.stop();
  }

  isStarted(): boolean {
    return inputs.get(this)?.isRunning ?? false;
  }

  isStopped(): boolean {
    return !this.isStarted();
  }
}

export class ReceiverInput<T> extends BlockInput<T> {
  readonly signature = 'receiverStream';
  isOpen = false;
  isRunning = false;
  readonly #receiver: Receiver<T>;
  #ended = false;
  #closed = false;
  #halting: Promise<void> = Promise.resolve();
  #cancelRestart: (() => void) | undefined;

  constructor(receiver: Receiver<T>) {
    super();
    this.#receiver = receiver;
    inputs.set(receiver, this);
  }

  get streamId(): number {
    return this.host.streamId;
  }

  start(): void {
    if (this.#ended) return;
    this.isOpen = this.isRunning = true;
    this.host.tell('onReceiverStarted');
    const run = async (): Promise<unknown> => this.#receiver.onStart();
    run().catch((error: unknown) => this.#ended || this.host.fail(error));
  }

  store(items: Iterable<T>): Promise<void> {
    if (!this.#closed) return this.receive(items);
    const hint = 'store only while isStopped() is false';
    const refusal = Promise.reject(
      new MillraceError('closed', 'the context has stopped', { hint }),
    );
    // Only a receiver that waits for its records to be safe needs to hear that they are not.
    refusal.catch(() => undefined);
    return refusal;
  }

  report(message: string, error: unknown): void {
    this.host.warn(error === undefined ? message : `${message}: ${messageOf(error)}`);
    this.host.tell('onReceiverError', message, error);
  }

  restart(message: string, error: unknown, delay = this.host.settings.restartDelay): void {
    if (!this.isRunning) return;
    this.report(message, error);
    const halted = this.#halt();
    this.#cancelRestart = this.host.runtime.store.clock.after(delay, () =>
      halted.then(() => this.start()),
    );
  }

  stop(): Promise<void> {
    this.#ended = true;
    this.#cancelRestart?.();
    return this.#halt();
  }

  override close(): Promise<void> {
    this.#closed = true;
    return super.close();
  }

  #halt(): Promise<void> {
    if (!this.isRunning) return this.#halting;
    this.isRunning = false;
    // A receiver may ask for this from inside `onStart`, which should finish first.
    return (this.#halting = Promise.resolve()
      .then(() => this.urgently(() => this.#receiver.onStop()))
      .then(
        () => this.host.tell('onReceiverStopped'),
        (error: unknown) => this.host.fail(error),
      ));
  }
}
