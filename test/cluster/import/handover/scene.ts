import { join } from 'node:path';
import { startControlPlane } from '../../../control-plane/start.js';
import { startChartRepository } from '../../../support/charts.js';
import { type Cluster, openCluster } from '../../../support/cluster.js';
import { startGitHttp } from '../../../support/git-http.js';
import { markPodsReady } from '../../../support/kubelet.js';
import { namespaceObject } from '../../../support/manifests.js';
import { tempFolder } from '../../../support/owned.js';
import { quickStart } from '../../../support/programs.js';
import { launchRegistry } from '../../../support/registry.js';
import { type Repository, createRepository } from '../../../support/repository.js';
import { withHelm } from '../../upgrade/release.js';
import { databaseChart } from './charts.js';
import { reactTo } from './react.js';
import type { Tool } from './tools.js';

export interface Addresses {
  git: string;
  charts: string;
  registry: string;
}

export interface Scene {
  cluster: Cluster;
  repo: Repository;
  addresses: Addresses;
  /** For a program that acts as the admin. */
  env: NodeJS.ProcessEnv;
  stop(): Promise<void>;
}

/** A cluster of its own whose Pods start by themselves, the tool's repository, and places for charts. */
export async function startScene(tool: Tool): Promise<Scene> {
  const root = tempFolder('forge');
  const repo = createRepository({ path: join(root, 'fleet.git') });
  const [plane, git, charts, registry] = await Promise.all([
    startControlPlane(),
    startGitHttp({ root }),
    startChartRepository(),
    launchRegistry(),
  ]);
  // Argo CD looks for a folder of the chart's name in its archive.
  charts.publish('database', '1.0.0', databaseChart, {}, 'database');
  const cluster = openCluster(plane.access);
  const stopKubelet = reactTo(cluster, '/api/v1/pods', async ({ metadata: { namespace, name }, status }) => {
    if (status.phase === 'Pending' && namespace !== 'kube-applier')
      await markPodsReady(cluster, namespace, ({ metadata }) => metadata.name === name);
  });
  const scene = {
    cluster,
    repo,
    addresses: { git: git.url('/fleet.git'), charts: charts.url, registry: `oci://${registry.host}/charts` },
    env: { ...cluster.env, ...withHelm(cluster), ...quickStart },
    async stop() {
      stopKubelet();
      git.stop();
      charts.stop();
      await Promise.all([plane.stop(), registry.stop()]);
    },
  };
  await cluster.create('', namespaceObject(tool.home));
  await tool.commit(scene);
  return scene;
}
