/** Starts a `millrace serve` process on a free port. */
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const CLI = fileURLToPath(new URL('../cli/main.js', import.meta.url));

export interface Serving {
  readonly child: ChildProcess;
  readonly exited: Promise<unknown>;
  /** Resolves once the server listens. */
  readonly url: Promise<string>;
}

/** `wrapper` is a command that replaces itself with the server, such as `prlimit`. */
export function serve(args: readonly string[], wrapper: readonly string[] = []): Serving {
  const [command = '', ...rest] = [...wrapper, process.execPath, CLI, 'serve', '--port', '0'];
  const child = spawn(command, [...rest, ...args], {
    stdio: ['ignore', 'pipe', 'inherit'],
    env: { ...process.env, MILLRACE_TOKEN: undefined },
  });
  const exited = once(child, 'exit');
  const url = Promise.race([once(createInterface(child.stdout), 'line'), exited]).then(([line]) => {
    const found = /http:\S+/.exec(String(line))?.[0];
    if (!found) throw new Error('the server did not start');
    return found;
  });
  return { child, exited, url };
}
