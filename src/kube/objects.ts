// Kubernetes objects stay plain JSON. These types name only the fields that we read.

export interface ManagedFields {
  manager?: string;
  operation?: string;
  apiVersion?: string;
  subresource?: string;
  fieldsV1?: Record<string, unknown>;
}

export interface ObjectMeta {
  name: string;
  namespace?: string;
  uid: string;
  resourceVersion: string;
  generation?: number;
  creationTimestamp?: string;
  deletionTimestamp?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  ownerReferences?: { kind: string; name: string; controller?: boolean }[];
  managedFields?: ManagedFields[];
}

export interface KubeObject {
  metadata: ObjectMeta;
}

export interface Secret extends KubeObject {
  type?: string;
  data?: Record<string, string>;
}

/** The API group of an `apiVersion`; the core group is the empty string. */
export function groupOf(apiVersion: string): string {
  return apiVersion.slice(0, Math.max(apiVersion.indexOf('/'), 0));
}

/** A kind's identity across versions, as kubectl prints it: `deployment.apps`, `configmap`. */
export function kindId({ apiVersion, kind }: { apiVersion: string; kind: string }): string {
  const group = groupOf(apiVersion);
  return group ? `${kind.toLowerCase()}.${group}` : kind.toLowerCase();
}

/** An object's identity within a run, as kubectl prints it: `deployment.apps/web`. */
export function objectId(object: { apiVersion: string; kind: string; name: string }): string {
  return `${kindId(object)}/${object.name}`;
}

export const crdKind = 'customresourcedefinition.apiextensions.k8s.io';

export function kindIdOf(id: string): string {
  return id.slice(0, id.indexOf('/'));
}

/** The API path of a collection, or of one object in it. Names are escaped, so they cannot reach another path. */
export function resourcePath(
  resource: { apiVersion: string; plural: string; namespaced?: boolean },
  namespace?: string,
  name?: string,
): string {
  const root = `${resource.apiVersion.includes('/') ? '/apis' : '/api'}/${resource.apiVersion}`;
  const scope =
    namespace && resource.namespaced !== false ? `/namespaces/${encodeURIComponent(namespace)}` : '';
  return `${root}${scope}/${resource.plural}${name === undefined ? '' : `/${encodeURIComponent(name)}`}`;
}

export function secretPath(namespace: string, name: string): string {
  return resourcePath({ apiVersion: 'v1', plural: 'secrets' }, namespace, name);
}

export function secretItem(secret: Secret, key: string): string | undefined {
  const value = secret.data?.[key];
  return value === undefined ? undefined : Buffer.from(value, 'base64').toString();
}
