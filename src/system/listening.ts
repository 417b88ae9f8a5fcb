import { once } from 'node:events';
import type { Server } from 'node:http';
import { Failure, messageOf } from './failure.js';

/** Resolves once a server that was told to listen does so. `where` names its address for the user. */
export async function listening(server: Server, where: string): Promise<Server> {
  await once(server, 'listening').catch((error: unknown) => {
    throw new Failure('CannotListen', `cannot listen on ${where}: ${messageOf(error)}`);
  });
  return server;
}
