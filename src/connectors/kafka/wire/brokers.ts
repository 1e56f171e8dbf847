/** The connections to a cluster's brokers, and the choice of one for a question that any can answer. */
import { MillraceError } from '../../../sql/errors.js';
import {
  settingsOf,
  showAddress,
  type Address,
  type ClusterContext,
  type Settings,
} from '../settings.js';
import { Unreachable } from './failures.js';
import { Link } from './link.js';

/** How many discovered brokers are asked at once, beside the listed ones. */
const ASKED_AT_ONCE = 3;

/**
 * A broker answers a connection's requests in order, and stops reading one that is over its quota.
 * So records have a connection of their own, and hold up no commit or question about leaders.
 */
export type Lane = 'records' | 'control';

/** The brokers that the cluster last named. All connections of one source or sink share it. */
export interface Discovered {
  addresses: readonly Address[];
}

export class Brokers {
  readonly discovered: Discovered;
  closed = false;
  readonly #context: ClusterContext;
  readonly #silenceMs: number;
  readonly #links = new Map<string, Link>();
  #settings: Settings | undefined;
  /** The broker that answered last. */
  #contact: Address | undefined;
  #turn = 0;

  constructor(context: ClusterContext, silenceMs: number, discovered: Discovered) {
    this.#context = context;
    this.#silenceMs = silenceMs;
    this.discovered = discovered;
  }

  link(address: Address, lane: Lane): Link {
    if (this.closed) throw new MillraceError('closed', 'the connection to Kafka is closed');
    const key = `${lane} ${showAddress(address)}`;
    const known = this.#links.get(key);
    if (known && !known.failed) return known;
    this.#settings ??= settingsOf(this.#context);
    const link = new Link(address, this.#settings, this.#silenceMs);
    this.#links.set(key, link);
    return link;
  }

  /** Asks the broker that answered last, and the others if that one is out of reach. */
  async askAny<T>(ask: (link: Link) => Promise<T>): Promise<T> {
    const contact = this.#contact;
    if (!contact) return this.#race(this.#candidates(), ask);
    try {
      return await ask(this.link(contact, 'control'));
    } catch (error) {
      this.forgetContact();
      const others = this.#candidates().filter((one) => showAddress(one) !== showAddress(contact));
      if (!(error instanceof Unreachable) || others.length === 0) throw error;
      return this.#race(others, ask);
    }
  }

  /** A broker that is cut off from the others still answers, with old leaders. */
  forgetContact(): void {
    this.#contact = undefined;
  }

  /** How long a quota still holds back any of the connections. */
  get throttledMs(): number {
    return Math.max(0, ...[...this.#links.values()].map((link) => link.throttledMs));
  }

  close(): void {
    this.closed = true;
    for (const link of this.#links.values()) link.close();
  }

  /** The listed brokers, and a few of the others, which take turns. */
  #candidates(): Address[] {
    const { seeds } = (this.#settings ??= settingsOf(this.#context));
    const listed = new Set(seeds.map(showAddress));
    const others = this.discovered.addresses.filter((one) => !listed.has(showAddress(one)));
    const first = (this.#turn++ * ASKED_AT_ONCE) % Math.max(1, others.length);
    const rotated = [...others.slice(first), ...others.slice(0, first)];
    return [...seeds, ...rotated.slice(0, ASKED_AT_ONCE)];
  }

  /** They are asked together, so that dead ones cost one deadline between them. */
  async #race<T>(addresses: readonly Address[], ask: (link: Link) => Promise<T>): Promise<T> {
    const asked = addresses.map(async (address) => {
      return { address, answer: await ask(this.link(address, 'control')) };
    });
    try {
      const { address, answer } = await Promise.any(asked);
      this.#contact = address;
      return answer;
    } catch (failure) {
      const errors: unknown[] = (failure as AggregateError).errors;
      const refusal = errors.find((error) => !(error instanceof Unreachable));
      if (refusal) throw refusal;
      const { address, message } = errors[0] as Unreachable;
      const slow = errors.some((error) => (error as Unreachable).slow);
      throw new Unreachable(address, message, { slow, everywhere: true });
    }
  }
}
