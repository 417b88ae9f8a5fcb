import { hasStatus } from '../kube/client.js';
import { type KubeObject, resourcePath } from '../kube/objects.js';
import { mapLimited } from '../system/concurrency.js';
import { messageOf } from '../system/failure.js';

import { type LiveObject, describeLive } from './live.js';
import { type Session, parallelRequests } from './session.js';

export interface Observation {
  /** By id. A kind is here whole or not at all. */
  objects: ReadonlyMap<string, LiveObject>;
  /** Why each kind that was asked for is missing. */
  unlisted: ReadonlyMap<string, { forbidden: boolean; message: string }>;
}

const metadataOnly = 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1,application/json';

/** Lists the metadata of these kinds: in the session's namespace, or cluster-wide for a cluster-scoped kind. */
export async function observe(session: Session, kinds: Iterable<string>): Promise<Observation> {
  const objects = new Map<string, LiveObject>();
  const unlisted = new Map<string, { forbidden: boolean; message: string }>();
  await mapLimited([...new Set(kinds)], parallelRequests, async (kind) => {
    const resource = session.catalog.kinds.get(kind);
    if (!resource) return;
    try {
      const call = { signal: session.signal, accept: metadataOnly };
      const describe = ({ metadata }: KubeObject): LiveObject => describeLive(resource, metadata);
      const { items } = await session.client.list(resourcePath(resource, session.namespace), call, describe);
      for (const object of items) objects.set(object.id, object);
    } catch (error) {
      session.signal.throwIfAborted();
      // The catalog may still name a kind whose CRD has just been deleted.
      if (!hasStatus(error, 404))
        unlisted.set(kind, { forbidden: hasStatus(error, 403), message: messageOf(error) });
    }
  });
  return { objects, unlisted };
}
