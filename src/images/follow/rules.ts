import { RE2JS } from 're2js';
import { Failure } from '../../system/failure.js';
import type { FollowRule, Pipeline } from '../config/config.js';
import { remoteParts } from '../config/location.js';
import { type ObjectName, keyOf } from '../queue/records.js';
import { type Wish, registryOrigin } from './annotations.js';

/** A wish that one of the admin's rules allows as a whole. */
export interface Follow extends Omit<Wish, 'registrySecret'> {
  pipeline: Pipeline;
  registrySecret: ObjectName | undefined;
}

function coversNamespace(rule: FollowRule, namespace: string): boolean {
  return matchesAny(rule.namespaces, namespace);
}

export function allow(wish: Wish, rules: readonly FollowRule[]): Follow {
  const { namespace } = wish.deployment;
  const objections: string[] = [];
  for (const rule of rules.filter((one) => coversNamespace(one, namespace))) {
    const verdict = judge(wish, rule);
    if (typeof verdict !== 'string') return verdict;
    objections.push(`the [[follow]] rule ${rule.name} ${verdict}`);
  }
  throw new Failure(
    'NotAllowed',
    objections.join('; ') || `no [[follow]] rule covers the namespace ${namespace}`,
  );
}

function judge(wish: Wish, rule: FollowRule): Follow | string {
  const { appRepository, manifestRepository, branch, path, registry } = wish;
  if (!matchesAny(rule.app_repositories, appRepository))
    return `does not allow the repository ${appRepository}`;
  if (!rule.registries.some((url) => registryOrigin(url) === registry))
    return `does not allow the registry ${registry}`;

  const patterns = rule.secrets.map((pattern) => pattern.replace('{namespace}', wish.deployment.namespace));
  const mayRead = (secret: ObjectName): boolean => matchesAny(patterns, keyOf(secret));
  const registrySecret =
    wish.namesRegistrySecret || mayRead(wish.registrySecret) ? wish.registrySecret : undefined;
  const secrets = [registrySecret, wish.sshKeySecret, wish.notificationSecret, wish.gitHubSecret];
  const forbidden = secrets.find((secret) => secret && !mayRead(secret));
  if (forbidden) return `does not allow the Secret ${keyOf(forbidden)}`;

  // The annotation only picks a pipeline: git is given the pipeline's own URL.
  const [pipeline] = rule.pipelines
    .filter(
      ({ url, ref, folder }) =>
        sameRemote(url, manifestRepository) && ref === branch && path.startsWith(folder),
    )
    .sort((a, b) => b.folder.length - a.folder.length);
  if (!pipeline) return `has no pipeline for ${path} on the branch ${branch} of ${manifestRepository}`;
  return { ...wish, pipeline, registrySecret };
}

function sameRemote(a: string, b: string): boolean {
  return JSON.stringify(remoteParts(a)) === JSON.stringify(remoteParts(b));
}

/** `*` stands for letters, digits, `.`, `_` and `-`, so it cannot turn a path into a host, or a host into a user. */
function matchesAny(patterns: readonly string[], text: string): boolean {
  return patterns.some((pattern) => {
    if (!pattern.includes('*')) return pattern === text;
    const pieces = pattern.split('*').map((piece) => RE2JS.quote(piece));
    return RE2JS.matches(pieces.join('[\\w.-]*'), text);
  });
}
