/** `socketTextStream`: lines from the socket connector, which reconnects by itself. */
import { ManualClock } from '../../runtime/base/clock.js';
import type { Staging, Receiver } from '../../runtime/connector.js';
import type { MillraceError } from '../../sql/errors.js';
import { BlockInput, type Range } from './blocks.js';
import type { InputHost } from './input.js';
import { landedLines, LINE_COLUMNS, openStaging } from './staging.js';

export class SocketInput extends BlockInput<string> {
  readonly signature = 'socketTextStream';
  readonly #address: { readonly host: string; readonly port: number | string };
  #receiver: Receiver | undefined;
  #staging: Staging | undefined;
  #outage: string | undefined;

  constructor(host: string, port: number | string) {
    super();
    this.#address = { host, port };
  }

  override async open(host: InputHost): Promise<void> {
    await super.open(host);
    const options = { connector: 'socket', format: 'text', ...this.#address };
    this.#receiver = (await host.connect({ options, columns: LINE_COLUMNS }, true)) as Receiver;
    this.#staging = await openStaging(host.runtime, LINE_COLUMNS);
  }

  start(): void {
    const staging = this.#staging as Staging;
    this.#receiver?.start({
      columns: LINE_COLUMNS,
      put: async (decode) => {
        const decoded = await decode(staging);
        await this.host.reject(decoded);
        if (decoded.rows > 0) await this.receive(await landedLines(staging));
      },
      report: (error) => this.#report(error),
    });
    this.host.tell('onReceiverStarted');
  }

  override async fix(): Promise<Range> {
    // On a manual clock no time passes in which lines could arrive, so the batch fetches them.
    if (this.host.runtime.store.clock instanceof ManualClock) {
      await this.urgently(() => this.#receiver?.flush());
    }
    return super.fix();
  }

  async stop(): Promise<void> {
    const receiver = this.#receiver;
    this.#receiver = undefined;
    await this.urgently(() => receiver?.close());
    if (receiver) this.host.tell('onReceiverStopped');
  }

  override async close(): Promise<void> {
    this.#staging?.db.close();
    await super.close();
  }

  #report(error: MillraceError | undefined): void {
    if (error && error.code !== 'unavailable') return this.host.fail(error);
    if (error && error.message !== this.#outage) {
      this.host.warn(`${error.message}; trying again`);
      this.host.tell('onReceiverError', error.message, error.cause);
    }
    this.#outage = error?.message;
  }
}
