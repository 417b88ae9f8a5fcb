import { describe, expect, test } from 'vitest';
import { registryProgram, startRegistry } from '../../images/registry.js';
import { artifactsIn, cosignKey } from '../../support/artifacts.js';
import { eventually } from '../../support/eventually.js';
import { configMap, secret } from '../../support/manifests.js';
import { launchOperator } from '../../support/operator.js';
import { tempFolder } from '../../support/owned.js';
import { createRepository, writeFiles } from '../../support/repository.js';
import { sshSigner } from '../../support/signing.js';
import { inSteps } from '../../support/steps.js';
import { World } from '../../support/world.js';
import { dismiss } from '../apply/by-hand.js';
import { live, ready, useSources, version } from './following.js';

const { world, forge, stops, api, served, following } = await useSources();

describe.concurrent('signatures', () => {
  const signed = (repo: ReturnType<typeof createRepository>, { settings }: { settings: string[] }) => {
    repo.git(...settings, 'commit', '--allow-empty', '--gpg-sign', '--message', 'Signed');
    return repo.git('rev-parse', 'HEAD');
  };

  inSteps('spec.verify', (step) => {
    const [listed, stranger] = [sshSigner(), sshSigner()];
    let repo, url, good, team;

    step('names the key that signed what it applies', async () => {
      ({ repo, url } = await served());
      repo.commit({ 'b.yaml': configMap('b') });
      good = signed(repo, listed);
      team = await following(
        { url },
        { keys: { 'ci.sshpub': listed.publicKey } },
        { verify: { secretRef: { name: 'keys' } } },
      );
      expect((await team.deploys(good)).source.signer).toBe(`SSH key ${listed.fingerprint} (ci.sshpub)`);
    });

    step('refuses an unsigned commit, also in a preview and a rollback', async () => {
      const bare = repo.commit({ ...version('2'), 'b.yaml': null });
      expect(await team.fails('NotVerified')).toBe(`commit ${bare.slice(0, 7)} is not signed`);
      expect((await api(team, 'POST /preview')).status).toBe(422);
      expect((await api(team, 'POST /rollback', { to: bare })).status).toBe(422);
      await eventually(async () =>
        expect((await api(team, `GET /commits/${bare}`)).body).toMatchObject({
          state: 'failed',
          reason: 'NotVerified',
        }),
      );
    });

    step('neither applies nor prunes from what another key signed', async () => {
      const foreign = signed(repo, stranger);
      const status = await team.until(({ commit }) => commit.hash === foreign);
      expect(ready(status).message).toMatch(`is signed by SSH key ${stranger.fingerprint}, which Secret`);
      expect([status.deployed, await live(team), await team.names('ConfigMap')]).toEqual([
        good,
        '1',
        ['a', 'b'],
      ]);
    });

    step('applies the next commit that a listed key signed', async () => {
      await team.deploys(signed(repo, listed));
      expect([await live(team), await team.names('ConfigMap')]).toEqual(['2', ['a']]);
    });

    step('refuses that commit once its key is off the list', async () => {
      await world.cluster.patch('Secret', team.name, 'keys', {
        stringData: { 'ci.sshpub': stranger.publicKey },
      });
      expect(ready(await team.force()).reason).toBe('NotVerified');
    });

    step('takes the signature of a tag', async () => {
      repo.commit(version('3'));
      repo.git(...stranger.settings, 'tag', '--sign', '--message', 'A release', 'v1');
      expect((await team.edit({ source: { tag: 'v1' } })).source).toMatchObject({
        tag: 'v1',
        signer: expect.stringContaining(stranger.fingerprint),
      });
      await dismiss(world.cluster, team);
    });
  });

  test("-repo-verify-keys binds every Waybill of the operator's repository, whatever keys it lists itself", async () => {
    const own = new World(world.cluster);
    stops.push(() => own.stop());
    const [admin, tenant, keys] = [sshSigner(), sshSigner(), tempFolder('keys')];
    const refused = await launchOperator(own.cluster, own.repo.path, { flags: { 'repo-verify-keys': keys } });
    expect([await refused.exited, refused.output()]).toEqual([
      1,
      expect.stringContaining('-repo-verify-keys has no key'),
    ]);
    writeFiles(keys, { 'admin.sshpub': admin.publicKey });
    await own.start({ flags: { 'apply-engine': 'direct', 'repo-verify-keys': keys } });
    const team = await own.tenant(version('1'));
    expect(ready(team.first).reason).toBe('NotVerified');
    await own.cluster.create(team.name, secret('keys', { 'own.sshpub': tenant.publicKey }));
    await team.ranAt(signed(own.repo, tenant));
    expect(ready(await team.edit({ verify: { secretRef: { name: 'keys' } } })).message).toMatch(
      '-repo-verify-keys does not list',
    );
    await team.edit({ verify: null });
    expect(await live(team)).toBeUndefined();
    await team.ranAt(signed(own.repo, admin));
    expect(await live(team)).toBe('1');
    expect(ready(await team.edit({ source: { url: 'http://127.0.0.1:1/app' } })).message).toMatch(
      'without -allowed-sources',
    );
    await own.stop();
  });
});

test.skipIf(!registryProgram)(
  'an artifact is applied once it is signed, known by its commit, and rolled back by digest',
  async () => {
    const artifacts = artifactsIn(await startRegistry(), 'shop/app');
    const key = cosignKey();
    const first = await artifacts.push('1.0.0', version('1'), '1'.repeat(40));
    await artifacts.signByTag(first, key);
    const spec = { repositoryPath: '', verify: { secretRef: { name: 'keys' } } };
    const team = await following(
      { url: artifacts.url, semver: '1.x' },
      { keys: { 'ci.pub': key.publicKey } },
      spec,
    );
    expect((await team.deploys(first)).source).toMatchObject({ tag: '1.0.0', signer: 'cosign key ci.pub' });

    const second = await artifacts.push(
      '1.1.0',
      { ...version('2'), 'b.yaml': configMap('b') },
      '2'.repeat(40),
    );
    expect(await team.fails('NotVerified')).toBe(`artifact ${second.slice(0, 14)} is not signed`);
    const stateOf = async (hash: string) => (await api(team, `GET /commits/${hash}`)).body.state;
    expect([await stateOf('2222222'), await live(team)]).toEqual(['pending', '1']);
    await artifacts.signByBundle(second, key);
    await team.force();
    await team.deploys(second);
    // We can read a status before the operator has the answer to its write.
    await eventually(async () =>
      expect(await Promise.all([first, '1111111', '2222222', '3333333'].map(stateOf))).toEqual([
        'deployed',
        'deployed',
        'deployed',
        'pending',
      ]),
    );

    const never = await artifacts.push('0.1.0', version('never'));
    expect((await api(team, 'POST /rollback', { to: never })).body.message).toMatch(
      'not among the last digests',
    );
    expect((await api(team, 'POST /rollback', { to: first })).status).toBe(200);
    await team.deploys(first);
    expect([await live(team), await team.names('ConfigMap')]).toEqual(['1', ['a']]);
    await eventually(async () => expect(await stateOf(second)).toBe('pending'));
    expect(forge.requests.filter(({ body }) => body.context.endsWith(team.name))).toEqual([]);
    await world.cluster.delete('Waybill', team.name, 'main');
  },
);
