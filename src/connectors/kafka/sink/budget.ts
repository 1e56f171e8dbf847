/** Keeps each transaction well inside its timeout, however slowly the brokers take messages. */
const KIB = 1024;
const [SMALLEST_REQUEST, FIRST_REQUEST, LARGEST_REQUEST] = [16 * KIB, 1024 * KIB, 4096 * KIB];
/** An upload is silent, so it must end well before a silent broker passes for dead. */
const LONGEST_REQUEST_MS = 4000;

export class TransactionBudget {
  /** About how much to send at once. It follows the speed of the last requests. */
  requestBytes = FIRST_REQUEST;
  /** A third of the timeout, which leaves time for one more request, the commit and some retries. */
  readonly #transactionMs: number;
  readonly #requestMs: number;

  constructor(timeoutMs: number) {
    this.#transactionMs = timeoutMs / 3;
    this.#requestMs = Math.min(LONGEST_REQUEST_MS, this.#transactionMs / 2);
  }

  /** Whether a transaction of this age should commit before it sends more. */
  isSpent(ageMs: number): boolean {
    return ageMs >= this.#transactionMs;
  }

  /** After a request that took this long, with the wait that a quota asks for it. */
  record(ms: number): void {
    if (ms > this.#requestMs) this.#resize(this.#requestMs / ms);
    else if (ms < this.#requestMs / 2) this.#resize(2);
  }

  /** The request may have failed for taking too long. */
  recordFailure(): void {
    this.#resize(1 / 4);
  }

  #resize(factor: number): void {
    const bytes = this.requestBytes * factor;
    this.requestBytes = Math.min(LARGEST_REQUEST, Math.max(SMALLEST_REQUEST, bytes));
  }
}
