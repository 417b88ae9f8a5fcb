import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import http from 'node:http';
import https from 'node:https';
import { createSecureContext } from 'node:tls';
import { z } from 'zod';
import { type Environment, runChild } from '../system/child.js';
import { Failure } from '../system/failure.js';
import { oneLine } from '../system/text.js';
import { abortable, withDeadline } from '../system/time.js';

const clusterEntry = z.object({
  server: z.string(),
  'certificate-authority-data': z.string().optional(),
  'insecure-skip-tls-verify': z.boolean().optional(),
  'tls-server-name': z.string().optional(),
  'proxy-url': z.string().optional(),
});
const userEntry = z.looseObject({
  token: z.string().optional(),
  tokenFile: z.string().optional(),
  'client-certificate-data': z.string().optional(),
  'client-key-data': z.string().optional(),
});
const kubeconfig = z.object({
  clusters: z.tuple([z.object({ cluster: clusterEntry })]),
  users: z.array(z.object({ user: userEntry })).nullish(),
  contexts: z.tuple([z.object({ context: z.object({ namespace: z.string().optional() }) })]),
});

/** Where the API server is and how to trust it, in a kubeconfig's terms. It holds no credential. */
export type ClusterEntry = z.infer<typeof clusterEntry>;
export type UserEntry = z.infer<typeof userEntry>;

export interface ClusterConfig {
  cluster: ClusterEntry;
  user: UserEntry;
  /** The pod's namespace, or the one of the kubeconfig's context. */
  namespace: string;
}

const accountFolder = '/var/run/secrets/kubernetes.io/serviceaccount';

/** Takes the first of: the given file, `KUBECONFIG`, the pod's own account, `~/.kube/config`. */
export async function loadClusterConfig(file: string, env: Environment): Promise<ClusterConfig> {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = env;
  if (file || env.KUBECONFIG || !host || !existsSync(`${accountFolder}/token`))
    return readKubeconfig(file, env);
  return {
    cluster: {
      server: `https://${host.includes(':') ? `[${host}]` : host}:${port}`,
      'certificate-authority-data': await readFile(`${accountFolder}/ca.crt`, 'base64'),
    },
    user: { tokenFile: `${accountFolder}/token` },
    namespace: (await readFile(`${accountFolder}/namespace`, 'utf8')).trim(),
  };
}

/** kubectl merges the files and inlines what they refer to, so we reach exactly the cluster that it would. */
async function readKubeconfig(file: string, env: Environment): Promise<ClusterConfig> {
  const args = [
    'config',
    'view',
    '--minify',
    '--flatten',
    '--output=json',
    ...(file ? [`--kubeconfig=${file}`] : []),
  ];
  const { code, stdout, stderr } = await withDeadline(
    { ms: 60_000, what: 'reading the kubeconfig' },
    (signal) => runChild('kubectl', args, { env, signal }),
  );
  const config = code === 0 ? kubeconfig.safeParse(JSON.parse(stdout.toString())).data : undefined;
  if (!config) {
    const cause = oneLine(stderr).replace(/^error: /, '') || 'it names no cluster';
    throw new Failure(
      'NoCluster',
      `no usable kubeconfig (${cause}); set -kubeconfig or KUBECONFIG, or run in a pod`,
    );
  }
  return {
    cluster: config.clusters[0].cluster,
    user: config.users?.[0]?.user ?? {},
    namespace: config.contexts[0].context.namespace ?? 'default',
  };
}

export function kubeconfigText(cluster: ClusterEntry, user: UserEntry): string {
  return JSON.stringify({
    apiVersion: 'v1',
    kind: 'Config',
    clusters: [{ name: 'cluster', cluster }],
    users: [{ name: 'user', user }],
    contexts: [{ name: 'context', context: { cluster: 'cluster', user: 'user' } }],
    'current-context': 'context',
  });
}

/** The agent and headers for one request. */
export type Transport = () => Promise<Pick<https.RequestOptions, 'agent' | 'headers' | 'auth'>>;

/** Connections to the cluster as `user`. They are kept alive, and never shared with another user's certificate. */
export function createTransport(cluster: ClusterEntry, user: UserEntry): Transport {
  if (cluster['proxy-url'] || Object.keys(user).some((key) => !(key in userEntry.shape))) {
    return libraryTransport(cluster, user);
  }
  const pem = (data?: string): Buffer | undefined => (data ? Buffer.from(data, 'base64') : undefined);
  const pool = { keepAlive: true, maxSockets: 96, timeout: 50_000, noDelay: true };
  // Given the certificates themselves, the agent would parse them for each connection and hash them for each request.
  const secureContext = createSecureContext({
    ca: pem(cluster['certificate-authority-data']),
    cert: pem(user['client-certificate-data']),
    key: pem(user['client-key-data']),
  });
  const agent = cluster.server.startsWith('http:')
    ? new http.Agent(pool)
    : new https.Agent({
        ...pool,
        secureContext,
        rejectUnauthorized: !cluster['insecure-skip-tls-verify'],
        ...(cluster['tls-server-name'] && { servername: cluster['tls-server-name'] }),
      });
  return async () => {
    // The kubelet rotates a projected token in place.
    const token = user.tokenFile ? (await readFile(user.tokenFile, 'utf8')).trim() : user.token;
    return { agent, headers: token ? { authorization: `Bearer ${token}` } : {} };
  };
}

/** Login plugins and proxies are the client library's job. It costs 60 MB, so only they load it. */
function libraryTransport(cluster: ClusterEntry, user: UserEntry): Transport {
  const loaded = import('@kubernetes/client-node').then(({ KubeConfig }) => {
    const config = new KubeConfig();
    config.loadFromString(kubeconfigText(cluster, user));
    return config;
  });
  return async () => {
    const options: https.RequestOptions = {};
    const applied = (await loaded).applyToHTTPSOptions(options);
    await withDeadline({ ms: 300_000, what: "the kubeconfig's login plugin" }, (signal) =>
      abortable(applied, signal),
    );
    return options;
  };
}
