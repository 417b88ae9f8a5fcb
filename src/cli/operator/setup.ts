import { accessSync, constants, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Mirror } from '../../git/mirror.js';
import { lookUpIfPlain } from '../../git/http-refs.js';
import { lookUpOnDisk } from '../../git/ref-file.js';
import { type Remote, folderPrefix } from '../../git/repository.js';
import { isLocalRemote } from '../../git/url.js';
import { connect } from '../../kube/connection.js';
import { Discovery } from '../../kube/discovery.js';
import { Metrics } from '../../metrics/metrics.js';
import { readPatternFile } from '../../render/filter.js';
import type { Setup } from '../../run/setup.js';
import { Sources } from '../../source/sources.js';
import { readTrustedKeys } from '../../source/trusted-keys.js';
import { type Environment, childEnvironment, requireProgram } from '../../system/child.js';
import { type Log, createLog } from '../../system/log.js';
import { EventRecorder } from '../../waybill/events.js';
import { WaybillStore } from '../../waybill/store.js';
import { gitAccessOf } from '../flags/git.js';
import type { Invocation } from '../flags/parse.js';
import type { operatorFlags } from './flags.js';

export type OperatorInvocation = Invocation<typeof operatorFlags>;

const sourcesFolder = 'kube-applier-sources';

/** Makes the operator's parts from its flags, and checks what can be checked before any is started. */
export async function createSetup(
  invocation: OperatorInvocation,
  env: Environment,
  scratch: string,
): Promise<Setup & { remote: Remote }> {
  const { flags, given } = invocation;
  const log = createLog(flags['log-level']);
  const childEnv = childEnvironment(env);
  requireProgram('kubectl', childEnv);
  const [whitelistPath, blacklistPath] = [flags['whitelist-path'], flags['blacklist-path']];
  await Promise.all([whitelistPath, blacklistPath].map(readPatternFile));
  const keysPath = flags['repo-verify-keys'];
  if (keysPath) await readTrustedKeys(keysPath, '-repo-verify-keys');

  const remote = remoteOf(invocation, childEnv, scratch, log);
  const connection = await connect(flags.kubeconfig, env, { asServer: true });
  const folder =
    given.has('repo-dest') || isOursToUse(flags['repo-dest']) ? resolve(flags['repo-dest']) : scratch;
  const mirror = new Mirror({
    remote,
    log,
    folder,
    branch: given.has('repo-branch') ? flags['repo-branch'] : undefined,
    revision: flags['repo-revision'] || 'HEAD',
    depth: flags['repo-depth'],
    intervalMs: flags['repo-sync-interval'],
    lookUp: lookUpOnDisk(remote) ?? lookUpIfPlain(remote),
  });
  const store = new WaybillStore(connection.client, log);
  const sources = new Sources({
    folder: emptied(join(folder, sourcesFolder)),
    own: { mirror, remote },
    allowed: flags['allowed-sources'],
    keysPath,
    intervalMs: flags['repo-sync-interval'],
    timeoutMs: flags['repo-timeout'],
    owns: ({ metadata }) => flags['shard-selector'].matches(metadata.labels),
    env: childEnv,
    scratch,
    store,
    connection,
    log,
  });
  // A remote base is named by a tenant, so of our credentials it gets the default SSH key alone.
  const { knownHostsFile, caFile } = remote.setup.access;
  const sshKeyFiles = [flags['git-ssh-key-path']].filter(Boolean);
  return {
    ...{ remote, log, connection, mirror, sources, store },
    settings: {
      ...{ whitelistPath, blacklistPath },
      repoPath: flags['repo-path'],
      dryRun: flags['dry-run'],
      shard: flags['shard-selector'].text,
      applyEngine: flags['apply-engine'],
      pruneBlacklist: flags['prune-blacklist'],
      // The file is written for the repository's own host, and bases may be anywhere.
      gitAccess: { sshKeyFiles, knownHostsFile, caFile, acceptUnlistedHosts: true },
      basesFolder: folder,
    },
    discovery: new Discovery(connection.client),
    kubectl: { env: childEnv, scratch, cacheFolder: join(scratch, 'kubectl-cache') },
    events: new EventRecorder(connection.client, log),
    metrics: new Metrics(),
  };
}

function remoteOf({ flags }: OperatorInvocation, env: Environment, scratch: string, log: Log): Remote {
  const { url, ...authentication } = gitAccessOf(flags['repo-remote'], flags, env);
  const { sshKeyFiles = [], knownHostsFile } = authentication.access;
  if (sshKeyFiles.length > 0 && !knownHostsFile)
    log.warn('SSH host keys are not checked; set -git-ssh-known-hosts-path');
  const isPath = isLocalRemote(url) && !url.startsWith('file://');
  return {
    url: isPath ? resolve(url) : url,
    setup: { ...authentication, env, scratch },
    timeoutMs: flags['repo-timeout'],
  };
}

/** A pod's volumes outlive its containers. */
function emptied(folder: string): string {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  return folder;
}

/** In the image /src is an empty volume. Elsewhere it is missing, or someone's source code. */
function isOursToUse(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return readdirSync(folder).every(
      (name) => name.startsWith(folderPrefix) || [sourcesFolder, 'lost+found'].includes(name),
    );
  } catch {
    return false;
  }
}
