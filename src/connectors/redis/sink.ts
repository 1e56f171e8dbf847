/**
 * The `redis` sink: a hash for each row that has a key, and else an entry in a Redis stream.
 *
 * A delivery and its batch marker are one `MULTI`, under a `WATCH` of the marker: if a killed
 * predecessor's transaction lands first, this one is dropped, and the marker is read again. Redis
 * does not roll back, so no command in it may be able to fail.
 */
import { originalId } from '../../runtime/store/backup/lineage.js';
import { DIFF, type Delivery, type Sink, type SinkContext } from '../../runtime/connector.js';
import { MillraceError } from '../../sql/errors.js';
import { sameName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import { Client, type Command } from './client.js';
import { entriesOf, type Entry } from './entries.js';

/** A `key` option counts in every mode but `changelog`, where a row's history is the point. */
function keyOf({ mode, key, options, columns }: SinkContext): ColumnInfo[] {
  if (mode === 'changelog') return [];
  const names = mode === 'update' ? key : (options.string('key')?.split(',') ?? []);
  return names.flatMap((name) => columns.filter((column) => sameName(column.name, name.trim())));
}

export class RedisSink implements Sink {
  readonly #context: SinkContext;
  readonly #key: readonly ColumnInfo[];
  readonly #marker: string;
  /** In `complete` mode, a set of the hashes that the last result made. */
  readonly #members: string;
  #client: Client | undefined;
  #held: unknown = null;

  constructor(context: SinkContext) {
    this.#context = context;
    this.#key = keyOf(context);
    this.#marker = `millrace:batch:${context.id}`;
    this.#members = `millrace:keys:${originalId(context.id)}`;
  }

  async open(): Promise<number | undefined> {
    const client = await this.#connected();
    await this.#checkStream(client);
    [this.#held] = await client.send([['GET', this.#marker]]);
    return this.#held === null ? undefined : Number(this.#held);
  }

  async write(delivery: Delivery): Promise<void> {
    const client = await this.#connected();
    const watched = this.#key.length > 0 ? [this.#marker] : [this.#marker, this.#stream];
    const [, held] = await client.send([
      ['WATCH', ...watched],
      ['GET', this.#marker],
    ]);
    if (held !== this.#held) throw this.#overtaken();
    await this.#checkStream(client);
    const clearing = await this.#clearing(client);
    // Alone, since what followed a refused MULTI would take effect at once.
    await client.send([['MULTI']]);
    await client.send([['SET', this.#marker, String(delivery.batch)], ...clearing]);
    for await (const entries of entriesOf(delivery, this.#context.columns, this.#key))
      await client.send(entries.flatMap((entry) => this.#commands(entry)));
    if (!(await client.commit())) throw this.#overtaken();
    this.#held = String(delivery.batch);
  }

  async close(): Promise<void> {
    this.#client?.close();
    this.#client = undefined;
  }

  get #prefix(): string {
    return this.#context.options.string('prefix') ?? `${this.#context.name}:`;
  }

  get #stream(): string {
    return this.#prefix.replace(/:$/, '') || this.#context.name;
  }

  /** A server may drop an idle connection, which is no failure. */
  async #connected(): Promise<Client> {
    if (!this.#client?.isConnected) this.#client = await Client.connect(this.#context.options);
    return this.#client;
  }

  async #checkStream(client: Client): Promise<void> {
    if (this.#key.length > 0) return;
    const [type] = await client.send([['TYPE', this.#stream]]);
    if (type === 'none' || type === 'stream') return;
    const message = `Redis key "${this.#stream}" holds a ${String(type)}, and this sink writes a stream`;
    throw this.#context.options.error(
      'prefix',
      message,
      'choose another prefix, or delete the key',
    );
  }

  /** Removes the last result. */
  async #clearing(client: Client): Promise<Command[]> {
    if (this.#context.mode !== 'complete') return [];
    if (this.#key.length === 0) return [['XTRIM', this.#stream, 'MAXLEN', '0']];
    const [members] = (await client.send([['SMEMBERS', this.#members]])) as [string[]];
    return [this.#members, ...members].map((key) => ['DEL', key]);
  }

  #commands({ added, key, fields }: Entry): Command[] {
    const { mode } = this.#context;
    const diff = [DIFF, added ? '1' : '-1'];
    // Redis has no empty hash or entry, so a row of nulls gets the one field.
    const filled = fields.length > 0 ? fields : diff;
    if (this.#key.length === 0)
      return [
        ['XADD', this.#stream, '*', ...(mode === 'changelog' ? [...fields, ...diff] : filled)],
      ];
    const name = this.#prefix + key;
    // Deleting first drops the fields that have become null, and a value of any other type.
    const commands: Command[] = [['DEL', name]];
    if (added) commands.push(['HSET', name, ...filled]);
    if (mode === 'complete') commands.push(['SADD', this.#members, name]);
    return commands;
  }

  #overtaken(): MillraceError {
    const hint = 'run only one engine on copies of one data folder, and let Redis keep its data';
    return new MillraceError('unavailable', 'the batch marker or the stream in Redis has changed', {
      hint,
    });
  }
}
