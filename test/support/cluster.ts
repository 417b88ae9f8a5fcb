import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadAll } from 'js-yaml';
import { mergePatch } from '../../src/kube/client.js';
import { resourcePath } from '../../src/kube/objects.js';
import { type Access, adminClient, writeKubeconfig } from '../control-plane/access.js';
import { followAuditLog } from './audit-log.js';
import { eventually } from './eventually.js';
import { runProcess, tempFolder } from './owned.js';
import { projectRoot, quickStart } from './programs.js';

// Tests look into objects of every kind.
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Json = any;

const apiVersions = {
  'apps/v1': ['Deployment', 'StatefulSet', 'DaemonSet', 'ReplicaSet'],
  'batch/v1': ['Job'],
  'autoscaling/v2': ['HorizontalPodAutoscaler'],
  'networking.k8s.io/v1': ['Ingress'],
  'coordination.k8s.io/v1': ['Lease'],
  'rbac.authorization.k8s.io/v1': ['Role', 'RoleBinding', 'ClusterRole', 'ClusterRoleBinding'],
  'apiextensions.k8s.io/v1': ['CustomResourceDefinition'],
  'apiregistration.k8s.io/v1': ['APIService'],
  'kube-applier.io/v1alpha1': ['Waybill'],
};

function pathOf(kind: string, namespace?: string, name?: string) {
  const apiVersion = Object.entries(apiVersions).find(([, kinds]) => kinds.includes(kind))?.[0] ?? 'v1';
  return resourcePath(
    { apiVersion, plural: kind.toLowerCase() + (kind.endsWith('s') ? 'es' : 's') },
    namespace,
    name,
  );
}

export const uniqueName = (prefix: string) => `${prefix}-${randomBytes(4).toString('hex')}`;

export const readManifests = (file: string) =>
  loadAll(readFileSync(join(projectRoot, file), 'utf8')) as Json[];

/** By `createNamespace`, in this process. */
export const namespacesMade: { server: string; name: string }[] = [];

export type Cluster = ReturnType<typeof openCluster>;

/** A cluster as its admin sees it. For a cluster-scoped object, the namespace is ''. */
export function openCluster(access: Access) {
  const client = adminClient(access);
  const kubeconfig = writeKubeconfig(access.cluster, access.admin);
  /** For a child that acts as the admin. It never sees the user's own kubeconfig. */
  const env = { PATH: access.path, HOME: tempFolder('home'), KUBECONFIG: kubeconfig };

  const cluster = {
    access,
    client,
    kubeconfig,
    env,
    /** The object, or undefined. */
    get: (kind: string, namespace: string, name: string) => client.find<Json>(pathOf(kind, namespace, name)),
    list: async (kind: string, namespace = '') => (await client.list<Json>(pathOf(kind, namespace))).items,
    create: (namespace: string, body: Json) =>
      client.request<Json>('POST', pathOf(body.kind, namespace), { body }),
    /** A JSON merge patch. */
    patch: (kind: string, namespace: string, name: string, body: Json, subresource = '') =>
      client.request<Json>('PATCH', pathOf(kind, namespace, name) + (subresource && `/${subresource}`), {
        body,
        contentType: mergePatch,
      }),
    delete: (kind: string, namespace: string, name: string) =>
      client.request('DELETE', pathOf(kind, namespace, name)),
    deleteAll: (kind: string, namespace: string) => client.request('DELETE', pathOf(kind, namespace)),

    /** Standard output; a failure throws. `input` may be manifests. */
    async kubectl(args: string[], input?: Json) {
      const text =
        typeof input === 'object'
          ? [input]
              .flat()
              .map((item) => JSON.stringify(item))
              .join('\n')
          : input;
      const { code, stdout, stderr } = await runProcess('kubectl', args, {
        env: { ...env, ...quickStart },
        input: text,
      });
      if (code !== 0) throw new Error(`kubectl ${args.join(' ')}: ${stderr}`);
      return stdout;
    },

    async token(namespace: string, account: string): Promise<string> {
      const path = `${pathOf('ServiceAccount', namespace, account)}/token`;
      const body = { spec: { expirationSeconds: 30 * 24 * 3600 } };
      return (await client.request<Json>('POST', path, { body })).status.token;
    },

    /** Installs the shipped manifests, in the namespace kube-applier. */
    async install() {
      await cluster.kubectl(['apply', '--kustomize', join(projectRoot, 'manifests/example')]);
      await eventually(() => cluster.list('Waybill'));
    },

    /** Makes a namespace with the shipped delegate, and waits until its token is there. */
    async createNamespace(name: string) {
      await cluster.create('', { kind: 'Namespace', metadata: { name } });
      namespacesMade.push({ server: access.cluster.server, name });
      for (const object of readManifests('manifests/base/client/delegate.yaml'))
        await cluster.create(name, object);
      await eventually(
        async () => !!(await cluster.get('Secret', name, 'kube-applier-delegate-token')).data?.token,
      );
    },

    /** The objects that ServiceAccounts have created in a namespace, oldest first. */
    creations(namespace: string): { resource: string; name: string }[] {
      const isCreation = ({ objectRef, responseStatus, requestURI }: Json) =>
        objectRef?.namespace === namespace && responseStatus.code === 201 && !requestURI.includes('dryRun');
      return cluster
        .audit()
        .filter(isCreation)
        .map(({ objectRef }) => objectRef);
    },

    /** The requests that ServiceAccounts have sent since the cluster was opened, oldest first. */
    audit: followAuditLog(access.auditLog),
  };
  return cluster;
}
