/** Encoded rows from a client. Unless they are few and plain, DuckDB decodes them from a file. */
import { randomUUID } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { IngestOptions, Receipt } from '../api.js';
import { abandonable } from '../base/cancel.js';
import { Options } from '../options.js';
import { refuseVariables } from '../compile/queries/variables.js';
import type { Call } from './call.js';
import { commitInGroup } from './group-commit.js';
import { writable } from './insert.js';
import { recall, remember } from '../store/receipts.js';
import { takeRecords } from './records.js';

/** A body up to this size is held in memory. */
const SMALL_BYTES = 256 * 1024;
/** So is a body with this much for each column, since DuckDB's cost grows with the columns. */
const SMALL_BYTES_A_COLUMN = 4096;

type Chunk = Uint8Array | string;
type Body = Chunk | Iterable<string> | AsyncIterable<Uint8Array>;

function chunksOf(body: Body): Iterator<Chunk> | AsyncIterator<Chunk> {
  if (typeof body === 'string' || body instanceof Uint8Array) return [body].values();
  return Symbol.asyncIterator in body ? body[Symbol.asyncIterator]() : body[Symbol.iterator]();
}

/** The whole body if it is small, and else its chunks from the start. */
async function buffered(body: Body, limit: number): Promise<Buffer | AsyncIterable<Chunk>> {
  const chunks = chunksOf(body);
  const head: Buffer[] = [];
  let size = 0;
  for (let next = await chunks.next(); !next.done; next = await chunks.next()) {
    const chunk = next.value;
    size += Buffer.byteLength(chunk);
    if (size > limit) {
      return (async function* () {
        yield* [...head, chunk];
        yield* { [Symbol.asyncIterator]: () => chunks as AsyncIterator<Chunk> };
      })();
    }
    // It is copied, since the caller may fill the same bytes again.
    head.push(Buffer.from(chunk));
  }
  return Buffer.concat(head);
}

function smallBytes({ core }: Call, name: string): number {
  const { columns } = writable(core, { value: name });
  return Math.max(SMALL_BYTES, SMALL_BYTES_A_COLUMN * columns.length);
}

async function takePlain(
  { core, signal }: Call,
  name: string,
  bytes: Buffer,
  { format, options = {}, idempotencyKey: key }: IngestOptions,
): Promise<Receipt | undefined> {
  const target = writable(core, { value: name });
  if (target.kind !== 'stream') return undefined;
  const staging = target.intake.staging(core, '');
  const { timezone } = staging;
  const rows = await core.connectors.plainRows({ bytes, format, options }, staging);
  return rows && commitInGroup(core, target, { rows, timezone, key }, signal);
}

async function takeSpooled(
  { core, scheduler, signal }: Call,
  name: string,
  body: Buffer | AsyncIterable<Chunk>,
  { format, options = {}, idempotencyKey: key }: IngestOptions,
): Promise<Receipt> {
  const { scratchDir } = core.store;
  const path = join(scratchDir, `upload-${randomUUID()}`);
  try {
    await abandonable(writeFile(path, body, { signal }), signal);
    return await core.lock.run(async () => {
      const target = writable(core, { value: name });
      const upload = { path, format, options: Options.of(options), scratchDir };
      const receipt =
        (await recall(core, target.id, [key])).get(key) ??
        (await takeRecords(
          core,
          target,
          (staging) => core.connectors.decodeUpload(upload, staging),
          (work, given) => remember(core, work, target.id, [[key, given]]),
        ));
      if (target.kind === 'table') scheduler.retry();
      return receipt;
    }, signal);
  } finally {
    await rm(path, { force: true });
  }
}

export async function ingest(
  call: Call,
  name: string,
  body: Body,
  options: IngestOptions,
): Promise<Receipt> {
  refuseVariables(options.options ?? {});
  // A body that has stalled must not keep the engine from closing.
  const held = await abandonable(buffered(body, smallBytes(call, name)), call.signal);
  const receipt = Buffer.isBuffer(held) ? await takePlain(call, name, held, options) : undefined;
  return receipt ?? takeSpooled(call, name, held, options);
}
