/**
 * The parts of kafkajs below its public interface: connections, logins and request encodings.
 * Its consumer cannot read given partitions without joining a group, resets a lost offset in
 * silence, takes a key of four zero bytes for an abort marker, and makes several objects a record.
 * package.json pins its version, because these paths and shapes are not promised.
 */
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import type { Address, Settings } from '../settings.js';

const require = createRequire(import.meta.url);

export interface Exchange {
  readonly request: unknown;
  readonly response: {
    decode(bytes: Buffer): Promise<unknown>;
    parse(decoded: unknown): Promise<unknown>;
  };
}

export interface RawConnection {
  readonly socket?: Socket;
  readonly requestQueue: {
    readonly pending: unknown[];
    /** The broker has asked for no more requests before this `Date.now()`. The queue holds them. */
    readonly throttledUntil: number;
    scheduleCheckPendingRequests(): void;
  };
  send(exchange: Exchange): Promise<unknown>;
}

interface Broker {
  connect(): Promise<void>;
  lookupRequest(key: unknown, definition: unknown): (params: object) => Exchange;
}

export interface RawBroker {
  readonly connection: RawConnection;
  /** Connects, agrees on versions and logs in. */
  connect(): Promise<void>;
  exchange(api: string, params: object): Exchange;
}

type Class<T> = new (options: object) => T;

function internal<T>(path: string): T {
  return require(`kafkajs/src/${path}`) as T;
}

const quiet = (): void => undefined;
const logger = { debug: quiet, info: quiet, warn: quiet, error: quiet, namespace: () => logger };

export function rawBroker({ host, port }: Address, { ssl, sasl }: Settings): RawBroker {
  const Pool = internal<Class<{ pool: [RawConnection] }>>('network/connectionPool');
  const connectionPool = new Pool({
    ...{ host, port, ssl, sasl, logger, clientId: 'millrace' },
    socketFactory: internal<() => unknown>('network/socketFactory')(),
    // Links keep their own deadlines; kafkajs would poll for its ten times a second.
    enforceRequestTimeout: false,
    connectionTimeout: 60_000,
  });
  const [connection] = connectionPool.pool;

  // Left alone, the queue sets a 1 ms timer again and again for as long as it is connected.
  const queue = connection.requestQueue;
  const schedule = queue.scheduleCheckPendingRequests.bind(queue);
  queue.scheduleCheckPendingRequests = () => {
    if (queue.pending.length > 0) schedule();
  };

  const broker = new (internal<Class<Broker>>('broker'))({ connectionPool, logger });
  const keys = internal<Record<string, number>>('protocol/requests/apiKeys');
  const { requests } = internal<{ requests: Record<string, unknown> }>('protocol/requests');
  return {
    connection,
    connect: () => broker.connect(),
    exchange: (api, params) => broker.lookupRequest(keys[api], requests[api])(params),
  };
}

/** The error for one of the protocol's codes. */
export function protocolError(code: number): Error {
  type Errors = { createErrorFromCode(code: number): Error };
  return internal<Errors>('protocol/error').createErrorFromCode(code);
}

/** Chooses a key's partition as Kafka's Java client does. */
export function partitioner(): (key: string, partitions: number) => number {
  const murmur2 = internal<(key: string) => number>('producer/partitioners/default/murmur2');
  return (key, partitions) => (murmur2(key) & 0x7fffffff) % partitions;
}
