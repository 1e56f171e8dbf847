/** The `socket` connector: lines of text over TCP. */
import type { Connector } from '../../runtime/connector.js';
import { addressOf, checkHost } from './address.js';
import { Dialer } from './dialer.js';
import { dialectsOf, LINE_FORMAT_OPTIONS } from './dialect.js';
import { Listener } from './listener.js';
import { SocketReceiver } from './receiver.js';

export const connector: Connector = {
  source: {
    options: ['host', 'port', 'listen', 'format', ...LINE_FORMAT_OPTIONS],
    pushes: true,
    columns: () => [{ name: 'value', type: 'VARCHAR' }],
    async create(context) {
      const { options, clock, creating } = context;
      if (options.has('max_rate')) {
        const hint = 'remove the option; senders are held back whenever the engine is behind';
        throw options.error('max_rate', 'a socket stream has no max_rate', hint);
      }
      const listens = options.boolean('listen') ?? false;
      const address = addressOf(options, listens);
      const dialectOf = dialectsOf(context);
      if (creating) await checkHost(address, options);
      const link = listens ? await Listener.open(context, address) : new Dialer(address, clock);
      return new SocketReceiver(context, link, dialectOf);
    },
  },
};
