import { printable } from '../../src/runtime/base/text.js';
import { isScreen, token } from '../environment.js';
import { renderError } from '../output/error.js';
import type { Format, Output } from '../output/printer.js';
import { stderr, stdout } from '../output/terminal.js';
import { EmbeddedClient, type Client } from '../repl/client.js';
import { InteractiveShell } from '../repl/interactive.js';
import { PipedShell } from '../repl/piped.js';
import { RemoteClient } from '../repl/remote.js';
import { engineOutput } from '../script.js';
import { DONE, FAILED, type Status } from '../status.js';

export interface ShellOptions {
  readonly url?: URL;
  readonly data?: string;
  readonly memoryLimit?: string;
  readonly format: Format;
}

/** Where an embedded engine's own text goes. */
interface Channels {
  readonly sinks: Output;
  readonly warnings: Output;
  readonly onFailure: (error: unknown) => void;
}

export function shell(options: ShellOptions, stop: AbortSignal): Promise<Status> {
  const atTerminal = process.stdin.isTTY && isScreen(process.stdout);
  return atTerminal ? interactive(options, stop) : piped(options, stop);
}

async function interactive(options: ShellOptions, stop: AbortSignal): Promise<Status> {
  const repl = new InteractiveShell(options.format);
  const { aside } = repl;
  const onFailure = (error: unknown): void => void aside.write(renderError(error));
  const client = await connect(options, { sinks: aside, warnings: aside, onFailure }, stop);
  const place = options.url?.origin ?? options.data ?? 'memory (nothing is kept)';
  process.stdout.write(`Millrace on ${printable(place)}. Type help for help.\n`);
  try {
    await repl.run(client, stop);
  } finally {
    await client.close();
  }
  return DONE;
}

async function piped(options: ShellOptions, stop: AbortSignal): Promise<Status> {
  const repl = new PipedShell(options.format, stop);
  const sinks = options.format === 'table' ? stdout : stderr;
  const onFailure = (error: unknown): void => repl.fail(error);
  const client = await connect(options, { sinks, warnings: stderr, onFailure }, stop);
  try {
    await repl.run(client, options.url === undefined);
  } finally {
    await client.close();
    await repl.drain();
  }
  return repl.failed ? FAILED : DONE;
}

async function connect(
  { url, data, memoryLimit }: ShellOptions,
  { sinks, warnings, onFailure }: Channels,
  stop: AbortSignal,
): Promise<Client> {
  if (url) {
    const client = new RemoteClient(url, token());
    // A wrong URL or token should show now, not after the first statement has been typed.
    await client.query('SHOW STREAMS', stop).catch((error: unknown) => {
      if (!stop.aborted) throw error;
    });
    return client;
  }
  const { Engine } = await import('../../src/index.js');
  const engine = await Engine.open({
    dataDir: data,
    memoryLimit,
    onFailure,
    ...engineOutput(sinks, warnings),
  });
  return new EmbeddedClient(engine);
}
