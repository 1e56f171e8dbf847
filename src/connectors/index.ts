/** The built-in connectors. Each loads on first use, so a job pays only for those it names. */
import type { Connector, Connectors } from '../runtime/connector.js';

/** Kept, since `import` resolves the path anew each time, and this is on the path of every request. */
let plain: Promise<typeof import('./formats/plain-rows.js')> | undefined;

export const connectors: Connectors = {
  byName: new Map<string, () => Promise<Connector>>([
    ['blackhole', async () => (await import('./blackhole/index.js')).connector],
    ['console', async () => (await import('./console/index.js')).connector],
    ['file', async () => (await import('./file/index.js')).connector],
    ['generator', async () => (await import('./generator/index.js')).connector],
    ['kafka', async () => (await import('./kafka/index.js')).connector],
    ['mysql', async () => (await import('./mysql/index.js')).connector],
    ['redis', async () => (await import('./redis/index.js')).connector],
    ['socket', async () => (await import('./socket/index.js')).connector],
  ]),
  decodeUpload: async (upload, staging) =>
    (await import('./formats/index.js')).decodeUpload(upload, staging),
  plainRows: async (upload, shape) =>
    (await (plain ??= import('./formats/plain-rows.js'))).plainRows(upload, shape),
};
