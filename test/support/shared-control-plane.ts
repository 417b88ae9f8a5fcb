import type { TestProject } from 'vitest/node';
import type { Access } from '../control-plane/access.js';
import { startControlPlane } from '../control-plane/start.js';
import { openCluster } from './cluster.js';

declare module 'vitest' {
  interface ProvidedContext {
    access: Access;
  }
}

/** One control plane, with the shipped manifests installed, for all files under test/cluster. */
export default async function setup(project: TestProject) {
  const plane = await startControlPlane();
  await openCluster(plane.access).install();
  project.provide('access', plane.access);
  return () => plane.stop();
}
