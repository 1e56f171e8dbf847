/**
 * A program is JavaScript that the scheduler runs at the program's own batch times. A batch has
 * three steps: its input is fixed and stored, its code runs without the lock, and its results commit.
 */
import type { Writes } from '../../store/journal.js';

/** Rows for a stream or a table, as objects or as arrays in column order. */
export interface Insertion {
  readonly name: string;
  readonly rows: readonly object[];
}

/** What one batch commits, all together. */
export interface Product {
  /** How many records it read. */
  readonly input: number;
  readonly writes: Writes;
  readonly insertions: readonly Insertion[];
}

export interface Program {
  /** The time of its next batch. */
  readonly due: number;
  /** Chooses the batch's input. What it gives is durable before `run`, so a replay reads the same. */
  fix(): Promise<Writes>;
  /** It may call the engine. */
  run(): Promise<Product>;
  /** Moves `due` on. */
  committed(): Promise<void>;
  /** A step has thrown, and no further batch starts. */
  failed(error: unknown): void;
  /** The engine is closing, and waits for this. */
  close(): Promise<void>;
}
