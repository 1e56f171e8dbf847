/** Checks the values of the command line. Each function's error is wrong usage. */
import { InvalidArgumentError } from 'commander';
import { bytesOf, LEAST_LIMIT } from '../src/runtime/store/memory.js';
import { DEFAULT_HOST } from './environment.js';

export function port(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65535) return Number(text);
  throw new InvalidArgumentError('A port is a number from 0 to 65535.');
}

/** An empty path is an unset variable in the caller's shell, and would mean the current folder. */
export function path(text: string): string {
  if (text !== '') return text;
  throw new InvalidArgumentError('A path cannot be empty.');
}

export function size(text: string): string {
  if (bytesOf(text) >= LEAST_LIMIT) return text;
  throw new InvalidArgumentError(
    `A size looks like 512MB or 2GiB, and is at least ${LEAST_LIMIT / 1e6}MB.`,
  );
}

export function httpUrl(usualPort: number): (text: string) => URL {
  return (text) => {
    const full = text.includes('://') ? text : `http://${text}`;
    if (/^https?:/i.test(full) && URL.canParse(full)) return new URL(full);
    throw new InvalidArgumentError(`A URL looks like http://${DEFAULT_HOST}:${usualPort}.`);
  };
}

/** Flink's own bound. */
const MOST_PARALLEL = 32_768;

export function parallelism(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MOST_PARALLEL) return Number(text);
  throw new InvalidArgumentError(`Parallelism is a number from 1 to ${MOST_PARALLEL}.`);
}

export function jobId(text: string): string {
  if (/^[\da-f]{32}$/i.test(text)) return text.toLowerCase();
  throw new InvalidArgumentError("A job's id is the 32 hexadecimal digits that submit printed.");
}

/** A relative path would start at the working directory of each Flink process. */
export function clusterPath(text: string): string {
  if (/^(?:[a-z][\w+.-]*:)?\//i.test(text)) return text;
  throw new InvalidArgumentError('A path on the cluster is absolute, or a URI such as s3://b/dir.');
}

export function setting(text: string, earlier: string[][] = []): string[][] {
  const [, key, value] = /^([^\s=]+)=(.*)$/s.exec(text) ?? [];
  if (key !== undefined && value !== undefined) return [...earlier, [key, value]];
  throw new InvalidArgumentError('A setting looks like state.backend.type=rocksdb.');
}
