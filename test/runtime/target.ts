/** An engine with a `target` sink that the test can watch, break and hold up. */
import { onTestFinished } from 'vitest';
import { ManualClock, type Json } from '../../src/index.js';
import type { Connector, Sink } from '../../src/runtime/connector.js';
import { connectors } from '../../src/connectors/index.js';
import { EngineBase, openEngine } from '../../src/runtime/engine/engine.js';
import { dataFolder, START } from '../rig.js';

export class Target implements Sink {
  /** Each delivery's first rows, with the diff last. */
  readonly deliveries: Json[][][] = [];
  /** The last batch that it holds. */
  batch: number | undefined;
  attempts = 0;
  /** Run before and after a delivery takes effect. */
  before: () => void | Promise<void> = () => undefined;
  after: () => void = () => undefined;

  async open(): Promise<number | undefined> {
    return this.batch;
  }

  async write({ batch, db, changes }: Parameters<Sink['write']>[0]): Promise<void> {
    this.attempts++;
    await this.before();
    this.deliveries.push(
      (await db.rows(`FROM (${changes}) LIMIT 100`)).map((row) => Object.values(row)),
    );
    this.batch = batch;
    this.after();
  }

  async close(): Promise<void> {}
}

class TargetEngine extends EngineBase {
  static async open(...args: Parameters<typeof openEngine>): Promise<TargetEngine> {
    return new TargetEngine(await openEngine(...args));
  }
}

export async function targetRig() {
  const [target, clock, dataDir] = [new Target(), new ManualClock(START), await dataFolder()];
  const warnings: string[] = [];
  const modes = ['append', 'update', 'complete', 'changelog'] as const;
  const connector: Connector = {
    sink: { options: [], modes, keyed: true, create: async () => target },
  };
  const byName = new Map([['target', async () => connector]]);
  const open = () =>
    TargetEngine.open(
      { clock, dataDir, onWarning: (message) => warnings.push(message) },
      { ...connectors, byName },
    );
  const self = {
    ...{ target, clock, warnings, engine: await open() },
    rows: async (text: string) =>
      (await self.engine.sql(text)).at(-1)!.rows.map((row) => Object.values(row)),
    async restart() {
      await self.engine.close();
      self.engine = await open();
    },
  };
  onTestFinished(() => self.engine.close());
  return self;
}

/** A promise, and the function that resolves it. */
export function latch(): [Promise<void>, () => void] {
  let open = (): void => undefined;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return [opened, open];
}
