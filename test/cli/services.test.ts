import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, Running } from './process.js';

const services = (...args: string[]) =>
  new Running(process.execPath, [join(ROOT, 'scripts/services/main.js'), ...args], {}).ended;

test('the services command explains its flags, and starts nothing for a wrong one', async () => {
  expect(await services('--help')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/--mysql oracle[^]*--brokers 3/),
  });
  expect(await services('--brokers', '2')).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining("--brokers takes 1 or 3, not '2'"),
  });
});
