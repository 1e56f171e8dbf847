/** Keeps one connection to a server, and makes another whenever that ends. */
import { connect, type Socket } from 'node:net';
import { Retry } from '../../runtime/base/backoff.js';
import type { Clock } from '../../runtime/base/clock.js';
import { MillraceError } from '../../sql/errors.js';
import { causeOf, type Address } from './address.js';
import { KEEP_ALIVE, type Link, type LinkEvents } from './link.js';

const CONNECT_MS = 10_000;

export class Dialer implements Link {
  readonly #address: Address;
  readonly #clock: Clock;
  readonly #retry: Retry;
  #connecting: Socket | undefined;
  #cancelTimeout: (() => void) | undefined;
  #closed = false;

  constructor(address: Address, clock: Clock) {
    this.#address = address;
    this.#clock = clock;
    this.#retry = new Retry(clock);
  }

  start(events: LinkEvents): Promise<void> {
    return new Promise((resolve) => this.#dial(events, resolve));
  }

  close(): void {
    this.#closed = true;
    this.#retry.cancel();
    this.#cancelTimeout?.();
    this.#connecting?.destroy();
  }

  #dial(events: LinkEvents, tried: () => void): void {
    const { host, port, shown } = this.#address;
    const socket = (this.#connecting = connect({ host, port, ...KEEP_ALIVE }));
    let cause: unknown;
    this.#cancelTimeout = this.#clock.after(CONNECT_MS, () => {
      socket.destroy(new Error(`no answer in ${CONNECT_MS / 1000} seconds`));
    });
    socket.on('error', (error) => (cause = error));
    socket.once('connect', () => {
      this.#cancelTimeout?.();
      this.#connecting = undefined;
      events.report(undefined);
      events.connected(socket, shown);
      tried();
    });
    socket.once('close', () => {
      this.#cancelTimeout?.();
      if (!this.#closed) {
        // A server that hangs up without a word is tried less and less often, too.
        if (socket.bytesRead > 0) this.#retry.succeeded();
        this.#retry.failed(() => this.start(events));
        events.report(this.#outage(cause));
      }
      tried();
    });
  }

  #outage(cause: unknown): MillraceError {
    const { shown } = this.#address;
    const failed = this.#connecting ? 'cannot connect to' : 'lost the connection to';
    const message = cause
      ? `${failed} ${shown}: ${causeOf(cause)}`
      : `${shown} closed the connection`;
    const hint = 'start the server, or set listen = true to have senders connect to the stream';
    return new MillraceError('unavailable', message, { hint, cause });
  }
}
