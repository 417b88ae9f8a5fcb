import type { Environment } from '../system/child.js';
import { KubeClient } from './client.js';
import { type ClusterConfig, createTransport, loadClusterConfig } from './cluster.js';

export interface Connection extends ClusterConfig {
  /** The client with this process's own credentials. */
  client: KubeClient;
  /** A client that has the token's rights alone: its connections carry no client certificate. */
  as(token: string): KubeClient;
}

export async function connect(kubeconfig: string, env: Environment): Promise<Connection> {
  const config = await loadClusterConfig(kubeconfig, env);
  const { cluster, user } = config;
  const anonymous = new KubeClient(cluster.server, createTransport(cluster, {}));
  return {
    ...config,
    client: new KubeClient(cluster.server, createTransport(cluster, user)),
    as: (token) => anonymous.withToken(token),
  };
}
