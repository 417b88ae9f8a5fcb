import { hasStatus } from '../kube/client.js';
import { crdKind, kindIdOf, resourcePath } from '../kube/objects.js';
import { mapLimited } from '../system/concurrency.js';
import { messageOf } from '../system/failure.js';
import type { ObjectResult } from '../waybill/status.js';
import { isRbac } from './delegate-shields.js';
import type { LiveObject } from './live.js';
import { type Session, parallelRequests } from './session.js';

/** What holds or permits other objects goes after them. */
function stageOf({ id }: LiveObject): number {
  if (isRbac(id)) return 2;
  return ['namespace', crdKind].includes(kindIdOf(id)) ? 1 : 0;
}

/**
 * Deletes exactly these objects: the UID precondition spares one that was made anew under the same name.
 * It does not wait for finalizers. Each result is reported as it happens, so a timeout loses none.
 */
export async function prune(
  session: Session,
  objects: readonly LiveObject[],
  report: (result: ObjectResult) => void,
): Promise<void> {
  for (const stage of [0, 1, 2]) {
    const batch = objects.filter((object) => stageOf(object) === stage);
    await mapLimited(batch, parallelRequests, async ({ id, resource, name, uid }) => {
      session.fence?.check();
      const body = {
        preconditions: { uid },
        propagationPolicy: 'Background',
        dryRun: session.dryRun ? ['All'] : [],
      };
      try {
        await session.client.request('DELETE', resourcePath(resource, session.namespace, name), {
          body,
          signal: session.signal,
        });
        report({ id, action: 'pruned' });
      } catch (error) {
        session.signal.throwIfAborted();
        if (hasStatus(error, 409))
          report({ id, action: 'kept', note: 'it changed while it was being pruned' });
        else if (!hasStatus(error, 404))
          report({ id, action: 'failed', note: `could not be pruned: ${messageOf(error)}` });
      }
    });
  }
}
