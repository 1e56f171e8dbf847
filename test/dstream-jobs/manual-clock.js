/**
 * Loaded before an example, by `node --import`. It puts a manual clock in place of the system's,
 * and moves it by each number that comes on stdin. `[step N]` on stdout says that the work is done.
 */
import { createInterface } from 'node:readline';
import { setImmediate } from 'node:timers/promises';
import { ManualClock, StreamingContext } from 'millrace/dstream';
import { systemClock } from '../../dist/src/runtime/base/clock.js';

const clock = new ManualClock(Number(process.env.CLOCK_START));
Object.setPrototypeOf(systemClock, clock);
for (const method of ['now', 'after', 'jump']) systemClock[method] = clock[method].bind(clock);

async function obey() {
  let step = 0;
  await setImmediate();
  console.log(`[step ${step++}]`);
  for await (const ms of createInterface({ input: process.stdin })) {
    // What the test wrote to a socket before this line is readable now, and these turns read it.
    for (let turns = 0; turns < 3; turns++) await setImmediate();
    await clock.advance(Number(ms));
    console.log(`[step ${step++}]`);
  }
}

const { start } = StreamingContext.prototype;
StreamingContext.prototype.start = async function () {
  await start.call(this);
  // The example must end by itself once its context has.
  const release = () => process.stdin.unref();
  this.awaitTermination().then(release, release);
  void obey();
};
