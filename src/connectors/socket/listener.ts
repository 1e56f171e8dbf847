/** Takes connections on a port. It is bound from `CREATE` on, and read from `start` on. */
import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { Retry } from '../../runtime/base/backoff.js';
import type { ConnectorContext } from '../../runtime/connector.js';
import { MillraceError } from '../../sql/errors.js';
import { foldName } from '../../sql/quote.js';
import { hostAndPort } from '../addresses.js';
import { causeOf, type Address } from './address.js';
import { KEEP_ALIVE, type Link, type LinkEvents } from './link.js';

const MOST_CLIENTS = 1024;
const HINT = "choose a port that is free, and a host that is one of this machine's addresses";

interface Binding {
  readonly server: Server;
  /** The first gets the connections. */
  readonly holders: Listener[];
}

/** `CREATE OR REPLACE` makes the new stream while the old one has the port, so the two share it. */
const bindings = new Map<string, Binding>();

export class Listener implements Link {
  readonly #context: ConnectorContext;
  readonly #address: Address;
  readonly #key: string;
  readonly #retry: Retry;
  /** Clients that came before anything consumed the stream. */
  readonly #early = new Map<Socket, string>();
  #binding: Binding | undefined;
  #events: LinkEvents | undefined;
  #closed = false;

  private constructor(context: ConnectorContext, address: Address) {
    this.#context = context;
    this.#address = address;
    this.#retry = new Retry(context.clock);
    const { scratchDir: engine, name } = context;
    this.#key = JSON.stringify([engine, foldName(name), address.host, address.port]);
  }

  /** A port that cannot be had is an error at `CREATE`. After a restart it is waited for. */
  static async open(context: ConnectorContext, address: Address): Promise<Listener> {
    const listener = new Listener(context, address);
    const error = await listener.#bind();
    if (!error || !context.creating) return listener;
    const { code } = error.cause as NodeJS.ErrnoException;
    throw context.options.error(code === 'EADDRNOTAVAIL' ? 'host' : 'port', error.message, HINT);
  }

  async start(events: LinkEvents): Promise<void> {
    this.#events = events;
    for (const [socket, peer] of this.#early) events.connected(socket, peer);
    this.#early.clear();
    if (this.#binding) return;
    const error = await this.#bind();
    if (this.#closed) return this.close();
    events.report(error);
    if (error) this.#retry.failed(() => this.start(events));
  }

  close(): void {
    this.#closed = true;
    this.#retry.cancel();
    for (const socket of this.#early.keys()) socket.destroy();
    if (!this.#binding) return;
    const { server, holders } = this.#binding;
    this.#binding = undefined;
    holders.splice(holders.indexOf(this), 1);
    if (holders.length > 0) return;
    bindings.delete(this.#key);
    server.close();
  }

  async #bind(): Promise<MillraceError | undefined> {
    try {
      this.#binding = bindings.get(this.#key) ?? (await this.#listen());
    } catch (cause) {
      const message = `cannot listen on ${this.#address.shown}: ${causeOf(cause)}`;
      return new MillraceError('unavailable', message, { hint: HINT, cause });
    }
    this.#binding.holders.push(this);
    bindings.set(this.#key, this.#binding);
    return undefined;
  }

  async #listen(): Promise<Binding> {
    const { host, port } = this.#address;
    const holders: Listener[] = [];
    const server = createServer({ pauseOnConnect: true, ...KEEP_ALIVE }, (socket) => {
      if (holders[0]) holders[0].#accept(socket);
      else socket.destroy();
    });
    server.maxConnections = MOST_CLIENTS;
    await once(server.listen({ host, port, backlog: MOST_CLIENTS }), 'listening');
    let warned: string | undefined;
    const turnedAway = (reason: string): void => {
      if (reason !== warned) this.#context.warn(`clients are being turned away: ${reason}`);
      warned = reason;
    };
    server.on('drop', () => turnedAway(`${MOST_CLIENTS} are connected`));
    server.on('error', (error) => turnedAway(causeOf(error)));
    return { server, holders };
  }

  #accept(socket: Socket): void {
    const peer = hostAndPort(socket.remoteAddress ?? 'unknown', socket.remotePort ?? 0);
    if (this.#events) return this.#events.connected(socket, peer);
    this.#early.set(socket, peer);
    socket.on('error', () => this.#early.delete(socket));
  }
}
