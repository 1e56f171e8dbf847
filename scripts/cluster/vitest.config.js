/** `npm run test:cluster` runs every `*.cluster.ts`, one at a time, since each starts its brokers. */
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.cluster.ts'],
    env: { MILLRACE_REQUIRE_SERVICES: '1' },
    testTimeout: 600_000,
    maxWorkers: 1,
  },
});
