import { type Request, Router } from 'express';
import { z } from 'zod';
import type { Config } from '../config/config.js';
import type { Metrics } from '../metrics.js';
import type { Store } from '../queue/store.js';
import { HttpError } from './server.js';
import { channelView, pipelineView, runViews, taskView } from './views.js';

const count = z
  .string()
  .regex(/^\d{1,9}$/)
  .transform(Number);
const listQuery = z.object({
  status: z.preprocess(
    (given) => [given ?? []].flat(),
    z.array(z.enum(['pending', 'running', 'success', 'failure'])),
  ),
  limit: count.default(100),
  offset: count.default(0),
});

/** The read-only JSON API, and the metrics. */
export function apiRoutes({
  config,
  store,
  metrics,
}: {
  config: Config;
  store: Store;
  metrics: Metrics;
}): Router {
  const routes = Router();
  const collection = <T>(
    path: string,
    all: () => T[],
    id: keyof T,
    select?: (items: T[], request: Request) => T[],
  ) => {
    routes.get(`/api/${path}`, (request, response) => void response.json(select?.(all(), request) ?? all()));
    routes.get(`/api/${path}/:id`, (request, response) => {
      response.json(found(all().find((item) => item[id] === request.params.id)));
    });
  };
  collection('channels', () => [...config.channels.values()].map(channelView), 'name');
  collection('pipelines', () => [...config.pipelines.values()].map(pipelineView), 'name');
  collection('decoders', () => config.decoderNames.map((name) => ({ name })), 'name');
  collection('posthooks', () => config.hookNames.map((name) => ({ name })), 'name');
  collection('tasks', () => store.tasks().map(taskView), 'id', page);
  collection('runs', () => runViews(store), 'fingerprint', page);
  routes.get('/api/pipelines/:name/runs', (request, response) => {
    const { name } = found(config.pipelines.get(request.params.name));
    const runs = runViews(store).filter((run) => run.pipelines.includes(name));
    response.json(page(runs, request).map((run) => ({ name, ...run })));
  });
  routes.get('/metrics', async (_, response) => {
    response.type(metrics.registry.contentType).send(await metrics.registry.metrics());
  });
  return routes;
}

function found<T>(item: T | undefined): T {
  if (item === undefined) throw new HttpError(404, 'Not Found');
  return item;
}

function page<T extends { status: string }>(items: T[], request: Request): T[] {
  const query = listQuery.safeParse(request.query).data;
  if (!query) {
    throw new HttpError(
      400,
      'limit and offset must be whole numbers, and status pending, running, success or failure',
    );
  }
  const statuses: string[] = query.status;
  const chosen = items.filter(({ status }) => statuses.length === 0 || statuses.includes(status));
  return chosen.slice(query.offset, query.offset + query.limit);
}
