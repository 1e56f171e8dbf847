/** The `console` sink: one line a change, such as `top3 + province=广东 ad_id=4 clicks=17`. */
import { printable } from '../../runtime/base/text.js';
import {
  DIFF,
  type Connector,
  type Delivery,
  type Sink,
  type SinkContext,
} from '../../runtime/connector.js';
import type { Json, Row } from '../../runtime/db/values.js';

/** Text is bare where that cannot be mistaken; everything else is JSON. */
function show(value: Json): string {
  if (value === null) return 'NULL';
  const bare = typeof value === 'string' && value !== 'NULL' && /^[^\s"=\\\p{Cc}]+$/u.test(value);
  return printable(bare ? value : JSON.stringify(value));
}

class ConsoleSink implements Sink {
  readonly #context: SinkContext;

  constructor(context: SinkContext) {
    this.#context = context;
  }

  async open(): Promise<undefined> {
    return undefined;
  }

  async write({ batch, db, changes }: Delivery): Promise<void> {
    const { name, mode } = this.#context;
    // Without a heading, one whole result would run into the next, and an empty one not show.
    if (mode === 'complete') this.#context.print(`${show(name)} as of batch ${batch}:\n`);
    for await (const rows of db.stream(changes)) {
      this.#context.print(rows.map((row) => this.#line(row)).join(''));
    }
  }

  async close(): Promise<void> {}

  #line(row: Row): string {
    const { name, columns } = this.#context;
    const fields = columns.map(
      (column) => `${show(column.name)}=${show(row[column.name] ?? null)}`,
    );
    return `${show(name)} ${Number(row[DIFF]) < 0 ? '-' : '+'} ${fields.join(' ')}\n`;
  }
}

export const connector: Connector = {
  sink: {
    options: [],
    modes: ['append', 'update', 'complete', 'changelog'],
    keyed: false,
    create: async (context) => new ConsoleSink(context),
  },
};
