/** Passes bytes between the engine and a real server, so that a test can act at a chosen message. */
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

export interface Link {
  /** Ends the engine's side, while the server's stays open and knows nothing. */
  strand(): void;
}

/**
 * Gives `url` with the relay's port, and no TLS. `onSend` sees what the engine sends, which goes on to the
 * server once the call has resolved, even if the engine has gone by then.
 */
export async function relay(
  url: string,
  onSend: (text: string, link: Link) => unknown,
): Promise<string> {
  const { hostname, port } = new URL(url);
  const sockets = new Set<Socket>();
  const listener = createServer({ noDelay: true }, (engine) => {
    const server = connect({ host: hostname, port: Number(port), noDelay: true });
    const link = { strand: () => void engine.destroy() };
    let sent: Promise<unknown> = Promise.resolve();
    for (const socket of [engine, server]) sockets.add(socket.on('error', () => undefined));
    engine.on('data', (bytes) => {
      sent = sent
        .then(() => onSend(bytes.toString('latin1'), link))
        .then(() => server.write(bytes));
    });
    engine.on('close', () => void sent.then(() => server.end()));
    server.on('data', (bytes) => engine.write(bytes));
    server.on('close', () => engine.end());
  }).listen(0, '127.0.0.1');
  await once(listener, 'listening');
  onTestFinished(() => {
    listener.close();
    for (const socket of sockets) socket.destroy();
  });
  const relayed = url.replace(`:${port}`, `:${(listener.address() as AddressInfo).port}`);
  if (!url.startsWith('mysql:')) return relayed;
  return `${relayed}?sslMode=DISABLED&allowPublicKeyRetrieval=true`;
}

/** A promise and the function that resolves it. */
export function signal(): { readonly raised: Promise<void>; raise(): void } {
  let raise = (): void => undefined;
  const raised = new Promise<void>((resolve) => (raise = resolve));
  return { raised, raise };
}
