import type { Fence, KubectlSetup, Session } from '../apply/session.js';
import type { GitAccess } from '../git/access.js';
import type { Mirror } from '../git/mirror.js';
import { kubeconfigText } from '../kube/cluster.js';
import type { Connection } from '../kube/connection.js';
import { delegateFromSecret, requestDelegate } from '../kube/delegate.js';
import type { Discovery } from '../kube/discovery.js';
import type { Metrics } from '../metrics/metrics.js';
import type { Log } from '../system/log.js';
import type { EventRecorder } from '../waybill/events.js';
import type { WaybillStore } from '../waybill/store.js';
import type { Waybill } from '../waybill/waybill.js';

/** What the admin has set for every run. */
export interface Settings {
  /** The folder of the repository that holds the Waybills' folders. */
  repoPath: string;
  dryRun: boolean;
  pruneBlacklist: readonly string[];
  whitelistPath: string;
  blacklistPath: string;
  /** For remote kustomize bases. */
  gitAccess: GitAccess;
}

/** The parts of the operator that runs work with. */
export interface Setup {
  settings: Settings;
  connection: Connection;
  discovery: Discovery;
  kubectl: KubectlSetup;
  mirror: Mirror;
  store: WaybillStore;
  events: EventRecorder;
  metrics: Metrics;
  log: Log;
}

export interface DelegateSession extends Session {
  /** The name of the delegate's ServiceAccount. */
  account: string;
}

/** The token is read anew each time, so it can be rotated or withdrawn. */
export async function openSession(
  setup: Setup,
  waybill: Waybill,
  signal: AbortSignal,
  fence?: Fence,
): Promise<DelegateSession> {
  const { connection, discovery, kubectl, settings } = setup;
  const {
    metadata: { namespace },
    spec,
  } = waybill;
  const { account, token } = spec.delegateServiceAccountName
    ? await requestDelegate(
        connection.client,
        { namespace, account: spec.delegateServiceAccountName, seconds: spec.runTimeout },
        signal,
      )
    : await delegateFromSecret(connection.client, namespace, spec.delegateServiceAccountSecretRef, signal);
  return {
    ...{ namespace, account, kubectl, discovery, signal, fence },
    client: connection.as(token),
    kubeconfig: kubeconfigText(connection.cluster, { token }),
    catalog: await discovery.catalog(signal),
    dryRun: settings.dryRun || spec.dryRun,
    serverSide: spec.serverSideApply,
  };
}
