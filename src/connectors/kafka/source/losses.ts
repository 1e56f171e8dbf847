/** What a source does about records that Kafka has deleted or damaged, by `on_data_loss`. */
import type { ConnectorContext } from '../../../runtime/connector.js';
import { MillraceError } from '../../../sql/errors.js';
import type { Handlers, Loss } from './reader.js';

function describe({ part, from, first, end }: Loss): string {
  return from < first
    ? `Kafka has deleted offsets ${from} to ${first - 1} of ${part} before they were read`
    : `${part} ends at offset ${end}, but was read up to ${from}: it was cut short or made anew`;
}

/** `report` is told of each loss that is skipped. */
export function lossHandlers(
  { options }: ConnectorContext,
  report: (message: string) => void,
): Handlers {
  const skips = options.choice('on_data_loss', ['fail', 'skip']) === 'skip';
  const pass = (message: string, next: number, place: string): number => {
    if (!skips) {
      throw new MillraceError('invalid_input', message, {
        hint: `to go on from ${place}, repeat the statement as CREATE OR REPLACE, with on_data_loss = 'skip'`,
      });
    }
    report(`${message}; going on from offset ${next}`);
    return next;
  };
  return {
    onLoss: (loss) => pass(describe(loss), loss.first, 'the earliest offset that is left'),
    onDamage: ({ message, next }) => void pass(message, next, `offset ${next}`),
  };
}
