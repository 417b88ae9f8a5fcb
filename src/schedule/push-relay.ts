import { randomUUID } from 'node:crypto';
import { type KubeClient, hasStatus } from '../kube/client.js';
import { Informer } from '../kube/informer.js';
import { resourcePath } from '../kube/objects.js';
import { messageOf } from '../system/failure.js';
import type { Log } from '../system/log.js';
import { type Lease, leaseResource } from './election.js';

const name = 'kube-applier-pushes';

/** Passes word of a push to every replica of every shard, by touching a Lease that all of them watch. */
export class PushRelay {
  private readonly sender = randomUUID();
  private state: 'idle' | 'sending' | 'again' = 'idle';

  constructor(private readonly options: { client: KubeClient; namespace: string; log: Log }) {}

  /** Calls `onPush` when another replica announces one. */
  async listen(signal: AbortSignal, onPush: () => void): Promise<void> {
    const { client, namespace, log } = this.options;
    const query = { fieldSelector: `metadata.name=${name}` };
    const informer = new Informer<Lease>({
      client,
      log,
      query,
      path: resourcePath(leaseResource, namespace),
      keep: (lease) => lease,
    });
    await informer.start(signal);
    informer.changes.add((_, lease) => {
      if (lease && !lease.spec?.holderIdentity?.startsWith(this.sender)) onPush();
    });
  }

  /** Announcements made while one is being sent become one more. If it fails, polling finds the push. */
  announce(): void {
    if (this.state !== 'idle') {
      this.state = 'again';
      return;
    }
    this.state = 'sending';
    void this.touch()
      .catch((error: unknown) =>
        this.options.log.warn({ error: messageOf(error) }, 'could not pass on a webhook'),
      )
      .then(() => {
        const again = this.state === 'again';
        this.state = 'idle';
        if (again) this.announce();
      });
  }

  private async touch(): Promise<void> {
    const { client, namespace } = this.options;
    const path = resourcePath(leaseResource, namespace, name);
    const lease = await client.find<Lease>(path);
    const body = {
      metadata: lease?.metadata ?? { name },
      spec: { holderIdentity: `${this.sender}/${randomUUID()}` },
    };
    await client
      .request(lease ? 'PUT' : 'POST', lease ? path : resourcePath(leaseResource, namespace), { body })
      .catch((error: unknown) => {
        // Another replica touched it after our push, which wakes everyone just as well.
        if (!hasStatus(error, 409)) throw error;
      });
  }
}
