import { once } from 'node:events';
import express from 'express';
import { Failure, messageOf } from '../system/failure.js';
import { deployedRoutes } from './deployed.js';
import { probeRoutes } from './probes.js';
import type { Site } from './site.js';
import { webhookRoutes } from './webhook.js';

export interface WebOptions {
  address: string;
  port: number;
  diffUrlFormat: string;
  statusTimeoutMs: number;
  /** Gives '' when webhooks are off. */
  webhookSecret: () => Promise<string>;
}

/** Starts listening, and gives the function that stops. */
export async function startWeb(site: Site, options: WebOptions): Promise<() => void> {
  const app = express();
  app.use(
    probeRoutes(site),
    webhookRoutes(options.webhookSecret, () => site.announcePush()),
  );
  app.use(deployedRoutes(site, () => Promise.resolve(true)));
  app.post('/api/v1/forceRun', express.urlencoded(), async (request, response) => {
    const { namespace = '' } = (request.body ?? {}) as { namespace?: string };
    const waybill = site.store.get(namespace);
    if (waybill) await site.engine.forceRun(waybill);
    response
      .status(waybill ? 200 : 400)
      .json(
        waybill
          ? { result: 'success', message: 'Run queued' }
          : { result: 'error', message: 'unknown namespace' },
      );
  });
  const server = options.address ? app.listen(options.port, options.address) : app.listen(options.port);
  await once(server, 'listening').catch((error: unknown) => {
    throw new Failure('CannotListen', `cannot listen on port ${options.port}: ${messageOf(error)}`);
  });
  return () => {
    server.close();
    server.closeAllConnections();
  };
}
