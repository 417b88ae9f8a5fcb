import { createServer } from 'node:http';
import express from 'express';
import { expect, onTestFinished, test } from 'vitest';
import { deployedRoutes } from '../../src/web/deployed.js';
import { listen } from '../support/ports.js';

test.for([
  [true, 'ApplyFailed', 'team/private.yaml is wrong'],
  [false, 'ApplyFailed', 'the run failed'],
  [false, 'PruneHeld', 'a prune waits for confirmation'],
] as const)('with details %s, %s reads "%s"', async ([maySee, reason, message]) => {
  const site = {
    phase: () => 'serving',
    store: { get: () => ({ status: {} }) },
    commits: { judge: () => ({ state: 'failed', reason, message: 'team/private.yaml is wrong' }) },
  };
  const server = createServer(express().use(deployedRoutes(site, async () => maySee)));
  onTestFinished(() => server.close().closeAllConnections());
  const response = await fetch(
    `http://127.0.0.1:${await listen(server)}/api/v1/namespaces/team/commits/abcdef0`,
  );
  expect(await response.json()).toEqual({ state: 'failed', reason, message });
});
