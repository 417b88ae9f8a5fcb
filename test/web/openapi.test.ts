import { expect, test } from 'vitest';
import { apiRoutes } from '../../src/web/api.js';
import { changeRoutes } from '../../src/web/changes.js';
import { deployedRoutes } from '../../src/web/deployed.js';
import { states } from '../../src/web/views/state.js';
import { webhookRoutes } from '../../src/web/webhook.js';
import type { Json } from '../support/cluster.js';
import { openapi } from './openapi.js';

test('the OpenAPI file lists just the routes that there are', () => {
  // Building a router calls nothing that it is given.
  const served = [apiRoutes, changeRoutes, deployedRoutes, webhookRoutes]
    .flatMap((routes: Json) => routes().stack)
    .flatMap(({ route }) => Object.keys(route?.methods ?? {}).map((method) => `${method} ${route.path}`));
  const listed = Object.entries<object>(openapi.paths).flatMap(([path, item]) =>
    Object.keys(item).map((method) => `${method} ${path.replace(/{(\w+)}/g, ':$1')}`),
  );
  expect(listed.sort()).toEqual(served.sort());
});

test('it lists every state', () => {
  expect(openapi.components.schemas.State.enum).toEqual(Object.keys(states));
});
