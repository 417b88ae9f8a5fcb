import type { Snapshot } from '../git/mirror.js';
import { Failure } from '../system/failure.js';
import type { Waybill } from '../waybill/waybill.js';
import { type Claims, readClaims } from './claims.js';
import { type LoadRequest, type Loaded, Outlines } from './outlines.js';
import type { Setup } from './setup.js';
import { sourceOf } from './source.js';

/** What the Waybills' folders hold. */
export class Folders {
  private readonly outlines = new Outlines();

  constructor(private readonly setup: Setup) {
    setup.store.changes.add((namespace) => {
      if (!setup.store.get(namespace)) this.outlines.forget(namespace);
    });
  }

  async load(
    waybill: Waybill,
    { tree }: Snapshot,
    signal: AbortSignal,
    options: Partial<Pick<LoadRequest, 'touched' | 'bypass'>> = {},
  ): Promise<Loaded> {
    const { settings, connection, kubectl } = this.setup;
    const source = await sourceOf(waybill, settings, connection.client, signal);
    const tools = { env: kubectl.env, scratch: kubectl.scratch, signal };
    return this.outlines.load({ tree, source, tools, touched: new Set(), ...options });
  }

  /** What every other Waybill holds at the run's commit, and at the newest, which it may have applied already. */
  claims(own: Waybill, pinned: Snapshot, signal: AbortSignal): Promise<Claims> {
    const { store, mirror } = this.setup;
    if (store.problem) throw new Failure('ClaimsUnknown', 'the list of Waybills may be out of date');
    const others = store.all().filter(({ metadata }) => metadata.namespace !== own.metadata.namespace);
    return mirror.read((newest) => {
      const snapshots = newest.commit.hash === pinned.commit.hash ? [pinned] : [pinned, newest];
      return readClaims(others, (waybill) =>
        Promise.all(snapshots.map(async (snapshot) => (await this.load(waybill, snapshot, signal)).outline)),
      );
    });
  }
}
