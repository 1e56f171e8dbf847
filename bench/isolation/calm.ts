/** The steady client: it inserts a row, reads a view until the row is counted, and does so again. */
import { strictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Server } from './server.js';

const PAUSE_MS = 5;

/** One wait from write to read. */
export interface Wait {
  readonly from: number;
  readonly ms: number;
}

export class CalmClient {
  readonly #server: Server;
  #written = 0;

  private constructor(server: Server) {
    this.#server = server;
  }

  static async create(server: Server): Promise<CalmClient> {
    await server.sql(`CREATE STREAM calm (id BIGINT);
      CREATE MATERIALIZED VIEW calm_count AS SELECT count(*) AS n FROM calm`);
    return new CalmClient(server);
  }

  /** Writes and reads for as long as `task` runs. */
  async during(task: () => Promise<unknown>): Promise<Wait[]> {
    const waits: Wait[] = [];
    let isOver = false;
    const steady = async (): Promise<void> => {
      while (!isOver) {
        const from = performance.now();
        await this.#writeAndRead();
        waits.push({ from, ms: performance.now() - from });
        await sleep(PAUSE_MS);
      }
    };
    await Promise.all([steady(), task().finally(() => (isOver = true))]);
    return waits;
  }

  async check(): Promise<void> {
    strictEqual(await this.#count(), this.#written, 'the calm view counts each row once');
  }

  #writeAndRead(): Promise<void> {
    const id = ++this.#written;
    return this.#server.acrossRestarts(async (isRepeat) => {
      // A write whose answer was lost may have been stored.
      if (isRepeat && (await this.#count()) >= id) return;
      await this.#server.sql(`INSERT INTO calm VALUES (${id})`);
      while ((await this.#count()) < id) await sleep(1);
    });
  }

  async #count(): Promise<number> {
    const [row] = await this.#server.sql('SELECT n FROM calm_count');
    return Number(row?.n);
  }
}
