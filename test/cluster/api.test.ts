import { expect, test } from 'vitest';
import { configMap } from '../support/manifests.js';
import { useWorld } from '../support/world.js';

const world = useWorld();

test('the pages show a namespace, and forceRun runs it', async () => {
  const team = await world.tenant({ 'a.yaml': configMap('a') });
  const { url } = world.operator;
  expect(await (await fetch(url)).text()).toContain(team.name);
  expect(await (await fetch(`${url}/ns/${team.name}`)).text()).toContain('configmap/a');
  expect((await fetch(`${url}/ns/nowhere`)).status).toBe(404);
  expect((await fetch(`${url}/api/v1/forceRun`)).status).toBe(400);
  expect(await (await world.operator.forceRun(team.name)).json()).toEqual({
    result: 'success',
    message: 'Run queued',
  });
  await team.until(({ lastRun }) => lastRun.type === 'Forced run');
});
