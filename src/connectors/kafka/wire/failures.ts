/** Tells failures that pass from those that need a person, and words both. */
import type { Options } from '../../../runtime/options.js';
import { messageOf, MillraceError } from '../../../sql/errors.js';

export class Unreachable extends Error {
  readonly address: string;
  /** It took a whole deadline to find out. */
  readonly slow: boolean;
  /** No other broker answered either. */
  readonly everywhere: boolean;

  constructor(address: string, cause: string, { slow = false, everywhere = false } = {}) {
    super(cause);
    this.address = address;
    this.slow = slow;
    this.everywhere = everywhere;
  }
}

export class Leaderless extends Error {
  constructor(part: string) {
    super(`Kafka has no leader for ${part}`);
  }
}

interface ProtocolError extends Error {
  readonly type: string;
  readonly retriable: boolean;
}

/** The producer's transaction is lost, such as by its timeout. A new producer starts it again. */
const LOST_TRANSACTION = /PRODUCER_(EPOCH|ID)|TXN_STATE|SEQUENCE_NUMBER|COORDINATOR_FENCED/;

function isProtocolError(error: unknown): error is ProtocolError {
  return error instanceof Error && error.name === 'KafkaJSProtocolError';
}

/** Whether the same request may work in a moment, such as after an election. */
export function isPassing(error: unknown): boolean {
  if (error instanceof Leaderless) return true;
  return isProtocolError(error) && (error.retriable || error.type === 'CONCURRENT_TRANSACTIONS');
}

function unreachable({ address, message }: Unreachable, options: Options): MillraceError {
  const hint = /certificate/i.test(message)
    ? "give the certificate of the broker's authority in ssl_ca, and use a name that the broker's has"
    : /closed|reset|ssl|tls/i.test(message)
      ? 'check that the broker is up, and that ssl and sasl_* are what its listener wants'
      : 'check brokers, and that the address which the broker advertises can be reached from here';
  const { offset } = options.error('brokers', message);
  const text = `cannot reach Kafka at ${address}: ${message.trim()}`;
  return new MillraceError('unavailable', text, { hint, offset });
}

/** `subject` is what was asked about, such as `topic "clicks"`. */
export function explain(error: unknown, subject: string, options: Options): MillraceError {
  if (error instanceof MillraceError) return error;
  if (error instanceof Unreachable) return unreachable(error, options);
  const message = messageOf(error);
  if (error instanceof Leaderless) {
    const hint = 'start a broker that holds a replica of it, or check that the topic still exists';
    return new MillraceError('unavailable', message, { hint });
  }
  const type = isProtocolError(error) ? error.type : '';
  if (/SASL/.test(error instanceof Error ? error.name + type : '')) {
    return options.error(
      'sasl_password',
      `Kafka refused the login of "${options.shown('sasl_username')}": ${message}`,
      'check sasl_username, sasl_password and sasl_mechanism',
    );
  }
  const failure = `Kafka failed on ${subject}: ${message}`;
  if (isPassing(error) || LOST_TRANSACTION.test(type)) {
    return new MillraceError('unavailable', failure, { hint: "see the brokers' logs if it lasts" });
  }
  if (type.endsWith('AUTHORIZATION_FAILED')) {
    return new MillraceError('forbidden', failure, { hint: "grant it in the cluster's ACLs" });
  }
  const hint = /TOO_LARGE/.test(type)
    ? "raise the topic's max.message.bytes"
    : "see the brokers' logs; the connector needs Kafka 2.3 or later";
  return new MillraceError('invalid_input', failure, { hint, cause: error });
}
