import type { Request, Response } from 'express';
import type { Preview } from '../run/preview.js';
import { Failure } from '../system/failure.js';
import type { Waybill } from '../waybill/waybill.js';
import type { Access } from './access.js';
import { field } from './input.js';
import { Refusal } from './refusal.js';
import type { Site } from './site.js';

type Find = () => Waybill;

/** What the buttons and the API do. Each checks the caller first. */
export class Actions {
  constructor(
    private readonly site: Site,
    private readonly access: Access,
  ) {}

  async run(request: Request, find: Find): Promise<void> {
    const { waybill, by } = await this.access.mustAct(request, 'run', find);
    await this.site.engine.forceRun(waybill);
    this.site.log.info({ namespace: waybill.metadata.namespace, by }, 'a run was forced');
  }

  async confirm(request: Request, find: Find): Promise<void> {
    const { waybill, by } = await this.access.mustAct(request, 'confirm', find);
    const commit = field(request.body, 'commit');
    if (!commit) throw new Refusal(400, 'commit is required: the full hash in heldPrune.commit');
    await this.site.engine.confirmPrune(waybill, commit);
    this.site.log.info({ namespace: waybill.metadata.namespace, commit, by }, 'a prune was confirmed');
  }

  async preview(request: Request, response: Response, find: Find): Promise<Preview & { commit: string }> {
    const gone = new AbortController();
    response.once('close', () => gone.abort(new Refusal(400, 'the caller has left')));
    const { waybill } = await this.access.mustAct(request, 'preview', find);
    if (waybill.invalid) throw new Refusal(422, waybill.invalid.message);
    try {
      return await this.site.engine.preview(waybill, gone.signal);
    } catch (error) {
      // A folder that cannot be rendered is the tenant's to mend, and no fault of this server.
      const isTenants = error instanceof Failure && !notTenants.includes(error.reason);
      throw isTenants ? new Refusal(422, error.message) : error;
    }
  }
}

const notTenants = ['Refused', 'OtherShard', 'Timeout', 'ClusterUnreachable', 'GitFailed'];
