/** The `generator` connector: made-up rows for demos, tests and benchmarks. */
import type { Connector, ConnectorContext } from '../../runtime/connector.js';
import type { Options } from '../../runtime/options.js';
import { didYouMean } from '../../sql/errors.js';
import { sameName } from '../../sql/quote.js';
import { bitsOf, isTimestamp } from '../../sql/schema.js';
import { adClicks } from './ad-clicks.js';
import type { Kind } from './kind.js';
import { auction, bid, person } from './nexmark.js';
import { rate } from './rate.js';
import { GeneratorSource } from './source.js';

const KINDS = {
  ad_clicks: adClicks,
  rate,
  nexmark_person: person,
  nexmark_auction: auction,
  nexmark_bid: bid,
} as const;
const KIND_NAMES = Object.keys(KINDS) as (keyof typeof KINDS)[];

function kindOf(options: Options): Kind {
  const name = options.choice('kind', KIND_NAMES);
  if (name) return KINDS[name];
  const hint = `add kind, one of ${KIND_NAMES.join(', ')}`;
  throw options.error('connector', 'option "kind" is missing', hint);
}

/** Whether a generated value is sure to convert, so that no row can fail later. */
function converts(from: string, to: string): boolean {
  if (to === from || to === 'VARCHAR') return true;
  if (from === 'TIMESTAMP') return isTimestamp(to) || to === 'DATE';
  return from === 'BIGINT' && (bitsOf(to) >= 32 || to === 'DOUBLE');
}

function checkColumns({ columns, options }: ConnectorContext, kind: Kind): void {
  const names = kind.columns.map(({ name }) => name);
  for (const { name, type } of columns) {
    const made = kind.columns.find((column) => sameName(column.name, name));
    if (!made) {
      const hint = didYouMean(name, names) ?? `its columns are ${names.join(', ')}`;
      throw options.error('kind', `the generator has no column "${name}"`, hint);
    }
    if (converts(made.type, type)) continue;
    const message = `the generator cannot give column "${name}" as ${type}`;
    throw options.error('kind', message, `declare it as ${made.type}`);
  }
}

export const connector: Connector = {
  source: {
    options: ['kind', 'rate', 'count', 'seed'],
    columns: (options) => kindOf(options).columns,
    async create(context) {
      const kind = kindOf(context.options);
      checkColumns(context, kind);
      return new GeneratorSource(context, kind);
    },
  },
};
