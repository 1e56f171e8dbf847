/** One connection to one broker. It is never mended: once it has failed, its owner makes another. */
import { showAddress, type Address, type Settings } from '../settings.js';
import { Unreachable } from './failures.js';
import { fetchResponse } from './fetch-response.js';
import { rawBroker, type Exchange, type RawBroker } from './kafkajs.js';
import type { Requests } from './requests.js';

const FETCH: Exchange['response'] = {
  decode: async (bytes) => fetchResponse(bytes),
  parse: async (decoded) => decoded,
};

/** kafkajs reports a connection that breaks during a login as a failed login. */
function isBroken(error: unknown): error is Error {
  if (!(error instanceof Error)) return false;
  if (error.name.startsWith('KafkaJSConnection')) return true;
  return /failed: (Connection (closed|error)|Closed connection|Not connected)/.test(error.message);
}

export class Link {
  readonly #address: string;
  readonly #broker: RawBroker;
  readonly #silenceMs: number;
  readonly #waiting = new Set<(error: Error) => void>();
  #connected: Promise<void> | undefined;
  #failure: Error | undefined;

  constructor(address: Address, settings: Settings, silenceMs: number) {
    this.#address = showAddress(address);
    this.#broker = rawBroker(address, settings);
    this.#silenceMs = silenceMs;
  }

  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** How long a quota still holds back requests. */
  get throttledMs(): number {
    return this.failed ? 0 : Math.max(0, this.#throttledUntil - Date.now());
  }

  get #throttledUntil(): number {
    return this.#broker.connection.requestQueue.throttledUntil;
  }

  /** `holdMs` is how long the broker has been asked to hold the answer back. */
  async send<Api extends keyof Requests>(
    api: Api,
    params: Requests[Api][0],
    holdMs = 0,
  ): Promise<Requests[Api][1]> {
    await (this.#connected ??= this.#connect());
    const { request, response } = this.#broker.exchange(api, params);
    // kafkajs fails a whole answer for one topic's or partition's error, and does not say whose it is.
    const itemized = api === 'Metadata' || api === 'ListOffsets';
    const lenient = itemized ? { ...response, parse: FETCH.parse } : response;
    const exchange = { request, response: api === 'Fetch' ? FETCH : lenient };
    const answer = await this.#guard(() => this.#broker.connection.send(exchange), holdMs);
    return answer as Requests[Api][1];
  }

  /** Fails every request under way, at once. */
  close(failure: Error = new Unreachable(this.#address, 'the connection was closed')): void {
    this.#failure ??= failure;
    for (const reject of this.#waiting) reject(this.#failure);
    // With an error, so that kafkajs drops its requests and timers.
    this.#broker.connection.socket?.destroy(this.#failure);
  }

  async #connect(): Promise<void> {
    try {
      await this.#guard(() => this.#broker.connect(), 0);
      this.#broker.connection.socket?.once('close', () => this.close());
    } catch (error) {
      this.close(error as Error);
      throw error;
    }
  }

  /**
   * The deadline is on silence, so that a large answer may take its time on a slow network. The
   * silence that a broker has announced for a quota does not count.
   */
  async #guard<T>(work: () => Promise<T>, holdMs: number): Promise<T> {
    if (this.#failure) throw this.#failure;
    const heard = (): number => this.#broker.connection.socket?.bytesRead ?? 0;
    let reject: (error: Error) => void = () => undefined;
    let before = heard();
    const check = (): void => {
      const excused = Date.now() < this.#throttledUntil + holdMs + this.#silenceMs;
      if (heard() === before && !excused && this.#waiting.has(reject)) {
        this.close(new Unreachable(this.#address, 'it does not answer', { slow: true }));
      }
      before = heard();
    };
    // After a stall of this process, the socket is read first.
    const timer = setInterval(() => setImmediate(check), holdMs + this.#silenceMs);
    try {
      return await new Promise<T>((resolve, fail) => {
        this.#waiting.add((reject = fail));
        work().then(resolve, fail);
      });
    } catch (error) {
      if (!isBroken(error)) throw error;
      this.close(new Unreachable(this.#address, error.message.replace(/^Connection error: /, '')));
      throw this.#failure;
    } finally {
      clearInterval(timer);
      this.#waiting.delete(reject);
      // kafkajs opens its socket a moment after it is asked to, perhaps after `close`.
      if (this.#failure) this.close();
    }
  }
}
