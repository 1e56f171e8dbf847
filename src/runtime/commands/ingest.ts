/** Encoded rows from a client. Unless they are few and plain, DuckDB decodes them from a file. */
import { randomUUID } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { IngestOptions, Receipt } from '../api.js';
import { abandonable } from '../base/cancel.js';
import { refuseVariables } from '../compile/queries/variables.js';
import type { Connectors } from '../connector.js';
import type { SourceNode } from '../dataflow/nodes.js';
import type { Connection } from '../db/database.js';
import type { Scheduler } from '../io/scheduler.js';
import type { Records, Uploads } from '../io/uploads.js';
import { Options } from '../options.js';
import { recall, remember } from '../store/receipts.js';
import type { Transaction } from '../store/transaction.js';
import { commitInGroup } from './group-commit.js';
import type { WriteParts } from './insert.js';
import { jsonLines } from './json-lines.js';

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

export interface IngestParts extends Pick<
  WriteParts,
  'store' | 'catalog' | 'graph' | 'stepper' | 'backpressure'
> {
  readonly connectors: Connectors;
  readonly uploads: Uploads;
  readonly scheduler: Scheduler;
}

function uploadTarget({ catalog, graph }: IngestParts, name: string): SourceNode {
  return graph.nodeOf(catalog.writable({ value: name }));
}

async function takePlain(
  parts: IngestParts,
  target: SourceNode,
  bytes: Buffer,
  { format, options = {}, idempotencyKey: key }: IngestOptions,
  signal: AbortSignal,
): Promise<Receipt | undefined> {
  if (target.kind !== 'stream') return undefined;
  const shape = target.builder.shape(parts.store.settings.get('timezone'));
  const rows = await parts.connectors.plainRows({ bytes, format, options }, shape);
  return rows && commitInGroup(parts, target, { rows, timezone: shape.timezone, key }, signal);
}

async function takeSpooled(
  parts: IngestParts,
  name: string,
  body: Buffer | AsyncIterable<Chunk>,
  { format, options = {}, idempotencyKey: key }: IngestOptions,
  signal: AbortSignal,
): Promise<Receipt> {
  const { store, uploads, connectors } = parts;
  const path = join(store.scratchDir, `upload-${randomUUID()}`);
  const idOf = (): number => uploadTarget(parts, name).object.id;
  const earlier = async (db: Connection): Promise<Receipt | undefined> =>
    (await recall(db, idOf(), [key])).get(key);
  try {
    await abandonable(writeFile(path, body, { signal }), signal);
    // A body that was sent before is not decoded again.
    const known = key !== undefined && (await store.database.using(earlier));
    if (known) return known;
    const upload = { path, format, options: Options.of(options), scratchDir: store.scratchDir };
    const records: Records = {
      target: () => uploadTarget(parts, name),
      decode: (staging) => connectors.decodeUpload(upload, staging),
    };
    const note = (tx: Transaction, receipt: Receipt): Promise<void> =>
      remember(tx, store.time, idOf(), [[key, receipt]]);
    return await uploads.take(
      [records],
      signal,
      async (accept) => (await earlier(store.writer)) ?? accept(note),
    );
  } finally {
    await rm(path, { force: true });
  }
}

async function take(
  parts: IngestParts,
  name: string,
  body: Body,
  options: IngestOptions,
  signal: AbortSignal,
): Promise<Receipt> {
  const { columns } = uploadTarget(parts, name).object;
  parts.backpressure.noteWrite();
  // A body that has stalled must not keep the engine from closing.
  const held = await abandonable(
    buffered(body, Math.max(SMALL_BYTES, SMALL_BYTES_A_COLUMN * columns.length)),
    signal,
  );
  const receipt = Buffer.isBuffer(held)
    ? await takePlain(parts, uploadTarget(parts, name), held, options, signal)
    : undefined;
  return receipt ?? takeSpooled(parts, name, held, options, signal);
}

/** It is refused while the stream or table is held. */
export function ingest(
  parts: IngestParts,
  name: string,
  body: Body,
  options: IngestOptions,
  signal: AbortSignal,
): Promise<Receipt> {
  const target = uploadTarget(parts, name);
  parts.backpressure.refuseIfPaused(target);
  parts.backpressure.refuseIfFull(target);
  refuseVariables(options.options ?? {});
  return take(parts, name, body, options, signal);
}

/** Rows of a program, as objects or arrays. They wait while the stream or table is held. */
export async function ingestObjects(
  parts: IngestParts,
  name: string,
  rows: Iterable<object>,
  signal: AbortSignal,
): Promise<Receipt> {
  const target = uploadTarget(parts, name);
  parts.backpressure.refuseIfPaused(target);
  await parts.scheduler.makeRoom(target, signal);
  const columns = target.builder.given.map((column) => column.name);
  return take(parts, name, jsonLines(rows, columns), { format: 'json' }, signal);
}
