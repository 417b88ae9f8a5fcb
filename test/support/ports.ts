import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, type Server, connect, createServer } from 'node:net';

/** Listens on loopback and resolves to the port. */
export async function listen(server: Server, port = 0): Promise<number> {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

const handedOut = new Set<number>();

/** A port for a child to listen on. It is below the ephemeral range, so no outgoing connection takes it first. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(12_000, 32_000);
    const server = createServer();
    if (handedOut.has(port) || !(await listen(server, port).catch(() => 0))) continue;
    handedOut.add(port);
    await once(server.close(), 'close');
    return port;
  }
}

export function accepts(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1');
    socket.on('error', () => resolve(false));
    socket.on('connect', () => resolve(!!socket.destroy()));
  });
}
