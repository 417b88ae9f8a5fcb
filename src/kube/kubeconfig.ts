import { constants, existsSync } from 'node:fs';
import { access, readFile } from 'node:fs/promises';
import { delimiter, dirname, isAbsolute, join, resolve } from 'node:path';
import { type ChildResult, type Environment, runChild, withoutHelpTexts } from '../system/child.js';
import { Failure } from '../system/failure.js';
import { parseJson } from '../system/json-stream.js';
import { oneLine } from '../system/text.js';
import { withDeadline } from '../system/time.js';
import { type ClusterEntry, type UserEntry, minifiedKubeconfig } from './cluster.js';

export interface ClusterConfig {
  cluster: ClusterEntry;
  /** Its paths are absolute. */
  user: UserEntry;
  /** The pod's namespace, or the one of the kubeconfig's context. */
  namespace: string;
  inPod: boolean;
  /** Has kubectl renew the tokens of an `auth-provider` and save them. Absent if the file cannot be written. */
  renew?: (() => Promise<UserEntry>) | undefined;
}

export interface Search {
  /** A server takes its pod's account before `~/.kube/config`, as controllers do. kubectl takes it last. */
  asServer?: boolean;
  accountFolder?: string;
}

/** Takes the given file, or else those of `KUBECONFIG`, or else `~/.kube/config` or the pod's own account. */
export async function loadClusterConfig(
  flag: string,
  env: Environment,
  { asServer = false, accountFolder = '/var/run/secrets/kubernetes.io/serviceaccount' }: Search = {},
): Promise<ClusterConfig> {
  // The flag takes its default from the variable, which may list several files.
  const file = flag === env.KUBECONFIG ? '' : flag;
  const files = file ? [file] : usualFiles(env);
  const present = files.filter((one) => existsSync(one));
  const hasAccount = !file && isPod(accountFolder, env);
  if (hasAccount && (asServer ? !env.KUBECONFIG : present.length === 0)) return podConfig(accountFolder, env);
  if (present.length === 0) throw unusable(`there is no file ${files.join(' or ')}`);

  const config = await readKubeconfig(present, env);
  if (config) return config;
  if (hasAccount && !asServer) return podConfig(accountFolder, env);
  throw unusable('it has no current-context');
}

function usualFiles({ KUBECONFIG: list, HOME: home = '' }: Environment): string[] {
  return list ? list.split(delimiter).filter(Boolean) : [join(home, '.kube/config')];
}

function isPod(accountFolder: string, env: Environment): boolean {
  return !!env.KUBERNETES_SERVICE_HOST && existsSync(`${accountFolder}/token`);
}

async function podConfig(folder: string, env: Environment): Promise<ClusterConfig> {
  const { KUBERNETES_SERVICE_HOST: host = '', KUBERNETES_SERVICE_PORT: port = '443' } = env;
  return {
    cluster: {
      server: `https://${host.includes(':') ? `[${host}]` : host}:${port}`,
      'certificate-authority-data': await readFile(`${folder}/ca.crt`, 'base64'),
    },
    user: { tokenFile: `${folder}/token` },
    namespace: (await readFile(`${folder}/namespace`, 'utf8')).trim(),
    inPod: true,
  };
}

/**
 * kubectl merges the files and inlines their certificates, so we reach exactly the cluster that it would.
 * Undefined if they choose no context.
 */
async function readKubeconfig(files: string[], env: Environment): Promise<ClusterConfig | undefined> {
  const { stdout, stderr } = await kubectl(
    ['config', 'view', '--minify', '--flatten', '--output=json'],
    files,
    env,
  );
  if (stderr.includes('current-context must exist')) return undefined;
  const config = minifiedKubeconfig.safeParse(parseJson(stdout.toString())).data;
  if (!config?.clusters[0].cluster.server) throw unusable(causeIn(stderr) || 'it names no cluster');
  const { cluster } = config.clusters[0];
  if (!cluster.server.includes('://')) cluster.server = `http://${cluster.server}`;
  if (!URL.canParse(cluster.server)) throw unusable('its server is not a URL');

  const { name = '', user = {} } = config.users?.[0] ?? {};
  const found = { cluster, user, namespace: config.contexts[0].context.namespace || 'default', inPod: false };
  // kubectl sends no credential in the clear, but still asks to be someone else.
  if (!/^https:/i.test(cluster.server))
    return { ...found, user: Object.fromEntries(Object.entries(user).filter(([key]) => /^as\b/.test(key))) };
  return { ...found, ...(await placeUser(user, () => fileOfUser(name, files, env), files, env)) };
}

/** Adds what depends on the file that a user's entry came from. */
async function placeUser(
  user: UserEntry,
  findFile: () => Promise<string>,
  files: string[],
  env: Environment,
): Promise<Pick<ClusterConfig, 'user' | 'renew'>> {
  const { tokenFile, exec } = user;
  const command = exec?.command.includes('/') ? exec.command : undefined;
  if (!user['auth-provider'] && [tokenFile, command].every((path) => !path || isAbsolute(path)))
    return { user };

  const file = await findFile();
  const placed = {
    ...user,
    ...(tokenFile && { tokenFile: resolve(dirname(file), tokenFile) }),
    ...(exec && command && { exec: { ...exec, command: resolve(dirname(file), command) } }),
  };
  const renew = async (): Promise<UserEntry> => {
    const { code, stderr } = await kubectl(['get', '--raw=/version'], files, env);
    if (code !== 0) throw new Failure('LoginFailed', `kubectl cannot renew the login: ${causeIn(stderr)}`);
    return (await readKubeconfig(files, env))?.user ?? {};
  };
  return access(file, constants.W_OK).then(
    () => ({ user: placed, renew }),
    () => ({ user: placed }),
  );
}

/** Of several files that define a user, the first counts. */
async function fileOfUser(name: string, files: string[], env: Environment): Promise<string> {
  for (const file of files.slice(0, -1)) {
    const format = '--output=go-template={{range .users}}{{println .name}}{{end}}';
    const { stdout } = await kubectl(['config', 'view', format], [file], env);
    if (stdout.toString().split('\n').includes(name)) return file;
  }
  return files.at(-1) ?? '';
}

function kubectl(args: string[], files: string[], env: Environment): Promise<ChildResult> {
  // A lone file may have the separator in its name.
  const lone = files.length === 1 ? [`--kubeconfig=${files.join()}`] : [];
  return withDeadline({ ms: 60_000, what: 'reading the kubeconfig' }, (signal) =>
    runChild('kubectl', [...args, ...lone], {
      env: { ...env, ...withoutHelpTexts, KUBECONFIG: files.join(delimiter), KUBERC: 'off' },
      signal,
    }),
  );
}

function causeIn(stderr: string): string {
  return oneLine(stderr).replace(/^error: /, '');
}

function unusable(cause: string): Failure {
  return new Failure(
    'NoCluster',
    `no usable kubeconfig (${cause}); set -kubeconfig or KUBECONFIG, or run in a pod`,
  );
}
