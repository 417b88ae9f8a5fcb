import { join, relative } from 'node:path';
import { dump } from 'js-yaml';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { writeKubeconfig } from '../../control-plane/access.js';
import { registryProgram, startRegistry } from '../../images/registry.js';
import { manifests, startServer, startStub, writeConfig } from '../../images/support.js';
import { type Json, uniqueName } from '../../support/cluster.js';
import { eventually } from '../../support/eventually.js';
import { deployment, secret } from '../../support/manifests.js';
import { runProcess, tempFolder } from '../../support/owned.js';
import { projectRoot } from '../../support/programs.js';
import { writeFiles } from '../../support/repository.js';
import { sshd, startSshd } from '../../support/sshd.js';
import { sharedCluster } from '../../support/world.js';

const cluster = sharedCluster();
const home = uniqueName('images');
const account = 'kube-applier-images';
let installed: { code: number | null; stderr: string };

beforeAll(async () => {
  const labels = {
    'pod-security.kubernetes.io/enforce': 'restricted',
    'pod-security.kubernetes.io/warn': 'restricted',
  };
  await cluster.create('', { kind: 'Namespace', metadata: { name: home, labels } });
  const overlay = tempFolder('overlay');
  const base = relative(overlay, join(projectRoot, 'manifests/base/images'));
  writeFiles(overlay, {
    'kobold.toml': 'version = "2"\n',
    'kustomization.yaml': {
      namespace: home,
      resources: [base],
      components: [`${base}/follow`],
      configMapGenerator: [{ name: account, behavior: 'replace', files: ['kobold.toml'] }],
    },
  });
  installed = await runProcess('kubectl', ['apply', '--kustomize', overlay], { env: cluster.env });
});

it('installs the base under the restricted Pod Security level', async () => {
  expect(installed).toMatchObject({ code: 0, stderr: '' });
  const { spec } = (await cluster.get('Deployment', home, account)).spec.template;
  await cluster.create(home, { kind: 'Pod', metadata: { name: 'admitted' }, spec });
  expect(await cluster.get('ConfigMap', home, spec.volumes[0].configMap.name)).toMatchObject({
    data: { 'kobold.toml': 'version = "2"\n' },
  });
});

/** An app's repository, a registry, a repository of manifests, and a namespace with the means to follow them. */
async function setUp() {
  const namespace = uniqueName('shop');
  await cluster.create('', { kind: 'Namespace', metadata: { name: namespace } });
  const registry = await startRegistry();
  const source = manifests({ 'main.c': '' }, `${tempFolder()}/acme/app`);
  const file = (tag: string) =>
    `# Ours.\n${dump(deployment('web', { image: `${registry.host}/acme/app:${tag}` }))}`;
  const repo = manifests({ 'web.yaml': file('v0') });
  const settings = {
    enabled: 'true',
    app_repository: source.path,
    manifest_repository: repo.path,
    observe_branch: 'main',
    deployment_path: 'web.yaml',
    image_name: 'acme/app',
    registry_secret_url: registry.url,
  };
  return {
    namespace,
    registry,
    source,
    repo,
    file,
    annotate(name: string, changes: object = {}) {
      const entries = Object.entries({ ...settings, ...changes });
      const annotations = Object.fromEntries(
        entries.map(([key, value]) => [`gitops.operator.${key}`, value]),
      );
      return cluster.create(namespace, { ...deployment(name), metadata: { name, annotations } });
    },
    /** Makes a Secret that the server's account may read. */
    async share(name: string, data: object) {
      await cluster.create(namespace, secret(name, data));
      const rules = [{ apiGroups: [''], resources: ['secrets'], resourceNames: [name], verbs: ['get'] }];
      await cluster.create(namespace, { kind: 'Role', metadata: { name }, rules });
      const subjects = [{ kind: 'ServiceAccount', name: account, namespace: home }];
      await cluster.create(namespace, {
        kind: 'RoleBinding',
        metadata: { name },
        roleRef: { kind: 'Role', name },
        subjects,
      });
    },
    async serve({ rule = {}, pipeline = {}, flags = {}, env = {} } = {}) {
      const allowed = { app_repositories: [source.path], registries: [registry.url], ...rule };
      const config = writeConfig({
        pipeline: [{ ...repo.pipeline, ...pipeline }],
        follow: [{ name: 'shop', namespaces: [namespace], pipelines: ['main'], ...allowed }],
      });
      const kubeconfig = writeKubeconfig(cluster.access.cluster, {
        token: await cluster.token(home, account),
      });
      const all = { kubeconfig, debounce: '1h', 'follow-interval': '1h', ...flags };
      const server = await startServer(config, all, { PATH: cluster.access.path, ...env });
      const reconcile = async (): Promise<Json[]> =>
        (await server.get('/reconcile')).filter((report: Json) => report.namespace === namespace);
      return { ...server, reconcile };
    },
  };
}

describe.skipIf(!registryProgram)("following an app's branch, with docker-registry", () => {
  it('writes the newest commit as the tag once the registry has it, and notifies once', async () => {
    const { namespace, registry, source, repo, file, ...shop } = await setUp();
    const chat = await startStub();
    await shop.share('chat', { 'webhook-url': `${chat.url}/hook` });
    await shop.annotate('web', {
      notifications_secret_name: 'chat',
      notifications_secret_namespace: namespace,
    });
    const server = await shop.serve({ rule: { secrets: ['{namespace}/chat'] } });
    const commit = source.git('rev-parse', 'main');

    expect(await server.reconcile()).toMatchObject([{ action: 'waiting', from_sha: 'v0', to_sha: commit }]);
    expect(repo.commits()).toBe(1);
    await registry.push('acme/app', commit);
    expect(await server.reconcile()).toMatchObject([
      { deployment: 'web', action: 'patched', status: 'success' },
    ]);
    expect(repo.read('web.yaml')).toBe(file(commit));
    expect(await server.reconcile()).toMatchObject([{ action: 'up_to_date' }]);
    await eventually(() =>
      expect(chat.requests.map(({ body }) => body.text)).toEqual([
        expect.stringContaining('the registry has no image'),
        `Deployment web patched successfully to version ${commit}`,
      ]),
    );
    expect(await (await fetch(`${server.api}/status`)).text()).toMatch(/ web +true +main +acme\/app\n/);
  });

  it('fails once a file that was up to date is gone', async () => {
    const { registry, source, repo, ...shop } = await setUp();
    await registry.push('acme/app', source.git('rev-parse', 'main'));
    await shop.annotate('web');
    const server = await shop.serve();
    await eventually(async () => expect(await server.reconcile()).toMatchObject([{ action: 'up_to_date' }]));
    repo.commit({ 'web.yaml': null, other: '' });
    expect(await server.reconcile()).toMatchObject([
      { action: 'failed', message: expect.stringContaining('web.yaml is not a file') },
    ]);
  });

  it("keeps a tenant's text as text in a notification", async () => {
    const { namespace, registry, source, ...shop } = await setUp();
    await registry.push('acme/app', source.git('rev-parse', 'main'));
    const chat = await startStub();
    await shop.share('chat', { 'webhook-url': `${chat.url}/hook` });
    const server = await shop.serve({ rule: { secrets: ['{namespace}/chat'] } });
    await shop.annotate('loud', {
      deployment_path: '<!channel>',
      notifications_secret_name: 'chat',
      notifications_secret_namespace: namespace,
    });
    await eventually(async () => (await server.reconcile()).length === 1);
    await eventually(() =>
      expect(chat.requests.map(({ body }) => body.text)).toContainEqual(
        expect.stringContaining('/loud: &lt;!channel&gt; is not a file'),
      ),
    );
  });

  it('proposes a version once, by its timer alone, for a Deployment that comes later', async () => {
    const { registry, source, repo, file, ...shop } = await setUp();
    const tag = source.git('rev-parse', 'main').slice(0, 7);
    await registry.push('acme/app', tag);
    const server = await shop.serve({
      pipeline: { dest_branch: 'next' },
      flags: { 'follow-interval': '200ms' },
    });
    await shop.annotate('web', { tag_type: 'short' });

    const [run] = await server.runs(1);
    expect(await server.reconcile()).toMatchObject([
      { action: 'waiting', message: expect.stringContaining(run.branch) },
    ]);
    expect([repo.branches(), repo.read('web.yaml', run.branch)]).toEqual([[run.branch], file(tag)]);
    expect(await server.get('/api/runs')).toHaveLength(1);
  });

  it('reaches nothing that the rule does not allow, and lets no two Deployments fight', async () => {
    const { namespace, repo, ...shop } = await setUp();
    const other = await startStub();
    await shop.share('chat', { 'webhook-url': other.url });
    await shop.annotate('a', { registry_secret_url: other.url });
    await shop.annotate('b', { app_repository: `${other.url}/app.git` });
    await shop.annotate('c', { manifest_repository: `${other.url}/manifests.git` });
    await shop.annotate('d', {
      notifications_secret_name: 'chat',
      notifications_secret_namespace: namespace,
    });
    await shop.annotate('e', { enabled: 'false' });
    await shop.annotate('f', { tag_type: 'short' });
    await shop.annotate('g');

    const reports = await (await shop.serve()).reconcile();
    const causes = [
      'allow the registry',
      'allow the repository',
      'no pipeline',
      'allow the Secret',
      'not true',
      '/g wants',
      '/f wants',
    ];
    expect(reports.map(({ message }) => message)).toEqual(
      causes.map((cause) => expect.stringContaining(cause)),
    );
    expect([other.requests, repo.commits()]).toEqual([[], 1]);
  });

  it.skipIf(!sshd)("uses the Secret's key with sshd, and asks GitHub why an image is missing", async () => {
    const { namespace, registry, repo, file, ...shop } = await setUp();
    const ssh = await startSshd();
    onTestFinished(async () => void (await ssh.stop()));
    let build = { status: 'in_progress', conclusion: null as string | null };
    const gitHub = await startStub(() => [200, { workflow_runs: [build] }]);
    // A key of this sshd opens one repository, so the manifests' repository is the app's too.
    const url = ssh.url(repo.path);
    await shop.share('keys', { 'ssh-privatekey': ssh.keyFor(repo.path).text, 'github-token': 't' });
    const secrets = ['ssh_key', 'github_token_secret'].flatMap((stem) => [
      [`${stem}_name`, 'keys'],
      [`${stem}_namespace`, namespace],
    ]);
    await shop.annotate('web', {
      app_repository: url,
      manifest_repository: url,
      ...Object.fromEntries(secrets),
    });
    const server = await shop.serve({
      rule: { app_repositories: [url], secrets: [`${namespace}/*`] },
      pipeline: { repo_uri: `${url}?ref=main`, dest_branch: 'next' },
      flags: { 'git-ssh-known-hosts-path': ssh.knownHostsFile },
      env: { GITHUB_API_URL: gitHub.url },
    });
    const commit = repo.git('rev-parse', 'main');

    expect(await server.reconcile()).toMatchObject([{ action: 'waiting' }]);
    expect(gitHub.requests[0].url.searchParams.get('head_sha')).toBe(commit);
    build = { status: 'completed', conclusion: 'failure' };
    expect(await server.reconcile()).toMatchObject([
      { action: 'failed', message: expect.stringContaining('its build failed') },
    ]);
    await registry.push('acme/app', commit);
    expect(await server.reconcile()).toMatchObject([{ action: 'patched' }]);
    expect(repo.read('web.yaml', repo.branches()[0])).toBe(file(commit));
  });
});
