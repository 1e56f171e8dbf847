import { expect, test, vi } from 'vitest';
import { Lock } from '../../src/runtime/base/lock.js';
import { OVERFLOW, start } from './start.js';

test('a stall is a 503 while it lasts, and its reason needs no token', async () => {
  const { api } = await start({ token: 'sesame' });
  const held = vi.spyOn(Lock.prototype, 'heldMs', 'get').mockReturnValue(21_500);
  const reply = await api.get('/healthz').finally(() => held.mockRestore());
  expect(reply).toMatchObject({
    status: 503,
    body: {
      status: 'stalled',
      stalledMs: 21_500,
      error: {
        code: 'unavailable',
        message: 'one batch or statement has kept all writes waiting for 21 s',
      },
    },
  });
  expect((await api.get('/healthz')).body).toEqual({ status: 'ok' });
});

test('a failed view is a 503, also during a stall, and a paused one is not', async () => {
  const { api, engine } = await start();
  await expect(engine.sql(`${OVERFLOW}; FLUSH`)).rejects.toMatchObject({ code: 'job_failed' });
  const error = { code: 'job_failed', message: expect.stringContaining('"total"') };
  expect(await api.get('/healthz')).toMatchObject({
    status: 503,
    body: { status: 'failed', stalledMs: 0, error },
  });
  const stalled = vi.spyOn(engine, 'stalledMs', 'get').mockReturnValue(15_000);
  expect((await api.get('/healthz')).body).toMatchObject({ status: 'failed', stalledMs: 15_000 });
  stalled.mockRestore();
  await engine.sql('PAUSE total');
  expect((await api.get('/healthz')).status).toBe(200);
});
