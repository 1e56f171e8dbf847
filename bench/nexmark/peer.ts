/** What Flink's side and Spark's have in common. */
import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { sourcePath } from './queries.js';

/** After its checks, a JVM runs this on the full input, untimed. */
export const WARM_UP = { query: 'q17', ms: 8000 };

/** A module of the scripts folder, which has no types. */
export async function script<Exports>(path: string): Promise<Exports> {
  return (await import(pathToFileURL(sourcePath(`scripts/${path}`)).href)) as Exports;
}

export async function pythonWith(packages: string[]): Promise<string> {
  return (await script<{ pythonWith: typeof pythonWith }>('python.js')).pythonWith(packages);
}

export interface PeerQuery {
  readonly sql: string;
  readonly options: Readonly<Record<string, string>>;
}

/** Reads a file in which each query follows a line such as `-- q5: mode=append`. */
export function peerQueries(file: string): (name: string) => PeerQuery {
  const text = readFileSync(sourcePath(`bench/nexmark/${file}`), 'utf8');
  return (name) => {
    const [, head = '', sql] = new RegExp(`^-- ${name}:(.*)\n([^;]*);`, 'm').exec(text) ?? [];
    if (!sql) throw new Error(`${file} lacks ${name}`);
    const pairs = [...head.matchAll(/(\w+)=(\S+)/g)];
    return { sql, options: Object.fromEntries(pairs.map(([, key = '', to = '']) => [key, to])) };
  };
}
