/** The memory limit: how it is written, and what DuckDB is told. */
import { availableParallelism } from 'node:os';
import { MillraceError } from '../../sql/errors.js';

/** What each thread needs for the buffers that it cannot spill. */
export const LEAST_LIMIT = 64e6;

/** Reads a size such as `512MB` or `1.5 GiB`. NaN if it is none. */
export function bytesOf(size: string): number {
  const [, amount, prefix, binary] = /^(\d+(?:\.\d+)?) ?(?:([kmgtp])(i?)b)?$/i.exec(size) ?? [];
  const power = prefix ? 'kmgtp'.indexOf(prefix.toLowerCase()) + 1 : 0;
  return Number(amount) * (binary ? 1024 : 1000) ** power;
}

/** The option's value in bytes. */
export function limitOf(option: number | string | undefined): number | undefined {
  if (option === undefined) return undefined;
  const bytes = Math.floor(typeof option === 'number' ? option : bytesOf(String(option).trim()));
  if (Number.isSafeInteger(bytes) && bytes >= LEAST_LIMIT) return bytes;
  const fault = bytes < LEAST_LIMIT ? `is below ${LEAST_LIMIT / 1e6}MB` : 'is not a size';
  throw new MillraceError('invalid_input', `the memory limit "${option}" ${fault}`, {
    hint: 'write a size such as 512MB or 2GiB',
  });
}

export function settingsFor(limit: number): Record<string, string> {
  const threads = Math.floor(limit / LEAST_LIMIT);
  return {
    memory_limit: `${limit}B`,
    ...(threads < availableParallelism() ? { threads: String(threads) } : {}),
  };
}
