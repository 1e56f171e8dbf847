/**
 * `FLUSH`: all input that is there now, and its feedback, through the views and into the sinks. It
 * passes over what is paused, or is paused meanwhile.
 */
import { MillraceError } from '../../sql/errors.js';
import { couriers, fedObjects, hasFeedback, isBackedUp, receptions } from './backpressure.js';
import type { Feed } from './source-reader.js';
import type { Reading } from '../dataflow/input.js';
import { abandonable, checkSignal } from '../base/cancel.js';
import type { Offsets } from '../connector.js';
import type { Core } from '../core.js';

const FEEDBACK_ROUNDS = 1000;
/** How long it waits for a source that is out of reach. */
const PATIENCE_MS = 120_000;

export const NO_CONNECTORS: Reading = new Map();

type RunBatch = (reading: Reading) => Promise<void>;

async function drainSinks(core: Core, signal: AbortSignal | undefined): Promise<void> {
  await abandonable(Promise.all(couriers(core).map((courier) => courier.drain())), signal);
}

async function pause({ clock }: Core, ms: number, signal: AbortSignal | undefined): Promise<void> {
  let cancel = (): void => undefined;
  const over = new Promise<void>((resolve) => (cancel = clock.after(ms, resolve)));
  await abandonable(over, signal).finally(cancel);
}

/** The lock is held meanwhile, or writes that keep coming could keep the feedback going. */
async function followFeedback(
  core: Core,
  batch: RunBatch,
  signal: AbortSignal | undefined,
): Promise<void> {
  for (let round = 0; hasFeedback(core); round++) {
    checkSignal(signal);
    if (round === FEEDBACK_ROUNDS) {
      const hint = 'a sink INTO a table keeps changing its own input; drop it, or give it an end';
      throw new MillraceError(
        'limit_exceeded',
        'the feedback has not settled after 1,000 batches',
        { hint },
      );
    }
    await batch(NO_CONNECTORS);
  }
}

/** `batch` runs one batch, and needs the lock. */
export async function flush(
  core: Core,
  batch: RunBatch,
  signal: AbortSignal | undefined,
): Promise<void> {
  const receiving = receptions(core).filter(({ paused }) => !paused);
  await abandonable(Promise.all(receiving.map((reception) => reception.flush())), signal);
  const feeds = fedObjects(core).flatMap(({ feed }) => (feed.paused ? [] : [feed]));
  const ends = new Map<Feed, Offsets>();
  const isOver = (feed: Feed): boolean =>
    feed.paused ||
    feed.hasReached(ends.get(feed)) ||
    (feed.error?.code === 'unavailable' ? feed.outageMs > PATIENCE_MS : feed.error !== undefined) ||
    !fedObjects(core).some((object) => object.feed === feed);

  for (let open = feeds, first = true; first || open.length > 0; first = false) {
    // A table is not read while its own writes are on their way out.
    if (isBackedUp(core) || open.some((feed) => feed.isHeld())) await drainSinks(core, signal);
    const waits = open.map((feed) => feed.wait(!first));
    if (waits.length > 0 && Math.min(...waits) > 0) await pause(core, Math.min(...waits), signal);
    const due = open.filter((feed) => feed.wait(!first) === 0);
    const mark = async (feed: Feed): Promise<void> => {
      const end = await feed.end();
      if (end) ends.set(feed, end);
    };
    // All at once, so that the tables of one database can share a snapshot.
    await Promise.all(due.filter((feed) => !ends.has(feed)).map(mark));
    await core.lock.run(async () => {
      await batch(new Map([...ends].filter(([feed]) => due.includes(feed))));
      open = open.filter((feed) => !isOver(feed));
      if (open.length === 0) await followFeedback(core, batch, signal);
    }, signal);
  }
  await drainSinks(core, signal);
  const stuck = receiving.find(({ error }) => error?.code === 'job_failed');
  const error = feeds.find((feed) => feed.error && !feed.paused)?.error ?? stuck?.error;
  if (error) throw error;
}
