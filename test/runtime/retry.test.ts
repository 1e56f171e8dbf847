import { expect, test, vi } from 'vitest';
import { Retry } from '../../src/runtime/base/backoff.js';
import { ManualClock } from '../../src/runtime/base/clock.js';

test('the wait doubles up to ten seconds, and starts again after a success', async () => {
  const clock = new ManualClock();
  const [retry, action, waits] = [new Retry(clock), vi.fn(), [] as number[]];
  for (let n = 0; n < 9; n++) {
    retry.failed(action);
    waits.push(retry.waitMs);
    await clock.advance(retry.waitMs);
  }
  expect(waits).toEqual([100, 200, 400, 800, 1600, 3200, 6400, 10_000, 10_000]);
  expect([action.mock.calls.length, retry.pending, retry.outageMs]).toEqual([9, false, 32_700]);
  retry.succeeded();
  expect([retry.failing, retry.outageMs]).toEqual([false, 0]);
  retry.failed(action);
  expect(retry.waitMs).toBe(100);
});

test('one try waits at most, and cancelling it keeps the count', async () => {
  const clock = new ManualClock();
  const [retry, action] = [new Retry(clock), vi.fn()];
  retry.failed(action);
  retry.failed(action);
  retry.cancel();
  await clock.advance(1000);
  expect([action.mock.calls.length, retry.waitMs, retry.outageMs]).toEqual([0, 0, 1000]);
  retry.failed(action);
  expect(retry.waitMs).toBe(400);
});
