/** What a trouble gives the benchmark. */
import type { Server } from './server.js';

export interface Scene {
  readonly server: Server;
  /** A folder that the server may read. */
  readonly dir: string;
  /** How long the calm client runs beside the trouble. A build lasts as long as it takes. */
  readonly ms: number;
}

export type Figures = Record<string, number | null>;

export interface Phases {
  /** Starts the trouble, and resolves when a system table shows it. */
  provoke(): Promise<unknown>;
  /** Resolves when the trouble has lasted long enough, and checks that it was real. */
  endure(): Promise<unknown>;
  /** Measures what else there is to know, with the calm client at rest. */
  conclude?(): Promise<Figures>;
}

/** Prepares the trouble, before anything is timed. */
export type Trouble = (scene: Scene) => Promise<Phases>;

export async function timed(task: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await task();
  return Math.round(performance.now() - started);
}
