/** `PAUSE` and `RESUME`. The flag is stored with the progress, and each part reads it from there. */
import { MillraceError } from '../../sql/errors.js';
import { quoteName } from '../../sql/quote.js';
import type { Name } from '../../sql/statements/cursor.js';
import { abandonable } from '../base/cancel.js';
import type { SinkObject, Stream, Table } from '../catalog/objects.js';
import { timeOf, type Core } from '../core.js';
import { isPaused, saveProgress, withStream } from '../store/progress.js';
import type { Call } from './call.js';

function pausable({ catalog }: Core, name: Name): Stream | Table | SinkObject {
  const object = catalog.require(name);
  const refusal = (what: string, hint: string): MillraceError =>
    new MillraceError(
      'invalid_query',
      `"${object.name}" is ${what}, and cannot be paused or resumed`,
      {
        offset: name.offset,
        hint,
      },
    );
  switch (object.kind) {
    case 'stream':
      return object;
    case 'table':
      if (object.feed) return object;
      throw refusal('a table without a connector', 'name the sink that feeds it, if one does');
    case 'sink':
      if (object.outbox) return object;
      throw refusal('a sink that discards its rows', 'name the streams that it reads');
    default:
      throw refusal(
        `a ${object.kind}`,
        'name the streams that it reads, or the sinks that read it',
      );
  }
}

/** The pause was no quiet spell, so the time to `idle_timeout` starts again. */
function restartIdleness(core: Core, { eventTime }: Stream): void {
  if (!eventTime) return;
  const now = timeOf(core);
  Object.assign(eventTime, { lastInput: now, trailing: false });
  for (const part of eventTime.partInput.keys()) eventTime.partInput.set(part, now);
}

/** Call it without the lock. Gives notices. Once a sink's `PAUSE` returns, nothing is being written. */
export async function setPaused(call: Call, name: Name, paused: boolean): Promise<string[]> {
  const { core, signal } = call;
  const { object, changed } = await core.lock.run(async () => {
    const object = pausable(core, name);
    if (isPaused(core.progress, object.id) === paused) return { object, changed: false };
    const progress = withStream(core.progress, object.id, { paused: paused || undefined });
    await saveProgress(core.db, progress);
    core.progress = progress;
    if (object.kind !== 'sink') object.feed?.interrupt();
    else if (!paused) object.courier?.resume();
    if (object.kind === 'stream') restartIdleness(core, object);
    return { object, changed: true };
  }, signal);
  if (paused && object.kind === 'sink' && object.courier)
    await abandonable(object.courier.standDown(), signal);
  return changed ? [] : [`${object.name} is ${paused ? 'paused already' : 'not paused'}`];
}

/** A paused stream takes no writes. Their senders keep them, as when the engine is behind. */
export function refuseIfPaused({ catalog, progress }: Core, name: Name): void {
  const target = catalog.find(name.value);
  if (target?.kind !== 'stream' || target.feed || !isPaused(progress, target.id)) return;
  throw new MillraceError('busy', `stream "${target.name}" is paused`, {
    offset: name.offset,
    hint: `send the same rows again after RESUME ${quoteName(target.name)}`,
  });
}
