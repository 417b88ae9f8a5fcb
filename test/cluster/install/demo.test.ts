import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { cacheFolder } from '../../control-plane/build.js';
import { eventually } from '../../support/eventually.js';
import { runProcess, startProcess, tempFolder } from '../../support/owned.js';
import { projectRoot } from '../../support/programs.js';
import { inSteps } from '../../support/steps.js';

const commandLinesWith = (text) =>
  execFileSync('ps', ['-A', '-ww', '-o', 'args='], { encoding: 'utf8' })
    .split('\n')
    .filter((line) => line.includes(text));

const [home, temporary] = [tempFolder('home'), tempFolder('tmp')];
const env = {
  HOME: home,
  TMPDIR: temporary,
  XDG_CACHE_HOME: join(cacheFolder, '..'),
  CONTROL_PLANE: process.env.CONTROL_PLANE,
};

inSteps('the demo, by its printed lines', (step) => {
  let demo, url, lines;
  const shell = (script) => runProcess('sh', ['-ec', script], { env });
  /** The lines that it prints after these words, in the folder of its first lines. */
  const follow = (words) => shell(`${lines.split('\n')[0]}\n${printedAfter(words)}`);
  const printedAfter = (words) => new RegExp(`${words}:\n\n(.*?)\n\n`, 's').exec(demo.output())[1];
  const kubectl = async (args) => (await shell(`${lines.split('\n')[0]}; ../kubectl ${args}`)).stdout;
  afterAll(() => demo?.stop());

  step('says how it got Kubernetes', async () => {
    // Other tests are running dist/, so it is taken as built.
    demo = startProcess('make', ['--assume-old=quick-build', 'demo'], { cwd: projectRoot, env });
    await eventually(() => demo.child.exitCode !== null || demo.output().includes('Ctrl-C'), 170_000);
    expect(demo.output()).toContain('Ctrl-C');
    expect(demo.output()).toMatch(/^Taking .*\nKubernetes v1\.\d+\S+ is up/m);
  });

  step('lands a commit', async () => {
    [, url] = /The status page: (\S+)/.exec(demo.output());
    lines = printedAfter('another terminal');
    expect(await shell(lines)).toMatchObject({ code: 0, stdout: expect.stringContaining('condition met') });
    await eventually(() => expect(demo.output()).toMatch(/shop: run succeeded: .*1 configured/));
  });

  step('undoes an edit', async () => {
    expect(await follow('the same folder')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/"greeting":"edited".*condition met/s),
    });
    await eventually(() => expect(demo.output()).toMatch(/shop: self-heal run succeeded: .*1 configured/));
  });

  step('has a namespace in each state', async () => {
    const { items } = JSON.parse(await kubectl('get waybills -A -o json'));
    expect(
      Object.fromEntries(items.map(({ metadata, status }) => [metadata.namespace, status.lastRun.success])),
    ).toMatchObject({ shop: true, search: true, billing: false, staging: true, 'previews-subtitles': true });
    expect(await kubectl('get services -A -o name')).toBe(
      'service/cart\nservice/kubernetes\nservice/kube-applier\nservice/index\nservice/web\n',
    );
    const { namespaces } = await (await fetch(`${url}api/v1/namespaces`)).json();
    expect(Object.fromEntries(namespaces.map(({ namespace, state }) => [namespace, state]))).toMatchObject({
      archive: 'pinned',
      billing: 'failed',
      checkout: 'progressing',
      reports: 'window',
      search: 'suspended',
    });
    await eventually(async () =>
      expect(await (await fetch(`${url}api/v1/namespaces?q=checkout`)).json()).toMatchObject({
        namespaces: [{ shownAs: 'broken', message: expect.stringContaining('CrashLoopBackOff') }],
      }),
    );
    await eventually(async () =>
      expect(await kubectl('get -n blog-stage deployment/cart -o yaml')).toMatch(/image: \S+cart:2\.3\.0/),
    );
  });

  step('shows where a commit is', async () => {
    const [, commitUrl] = /Where a commit is: (\S+)/.exec(demo.output());
    expect(await (await fetch(commitUrl)).text()).toMatch(/by the demo.*Deployed in \d of 6 namespaces/s);
  });

  step('shows the same in a terminal', async () => {
    // Between its back-offs, the cart runs for a moment.
    await eventually(
      async () =>
        expect((await follow('would do')).stdout).toMatch(
          /checkout +Broken.*billing +Failed.*checkout: \w+ is applied, but cart is broken.*CrashLoopBackOff.*APP .*media\/player +Applied.*### Nothing would change/s,
        ),
      120_000,
    );
  });

  step('makes a preview', async () => {
    expect(await follow('away again')).toMatchObject({ code: 0 });
    expect(demo.output()).toMatch(/previews-sale: run succeeded: 1 created/);
    expect((await fetch(`${url}__/ready`)).status).toBe(200);
  });

  step('leaves nothing behind after Ctrl-C', async () => {
    expect(commandLinesWith(temporary).join()).toContain('dist/main.js');
    // A terminal sends it to the whole foreground process group.
    process.kill(-demo.child.pid, 'SIGINT');
    await demo.exited;
    await eventually(() => expect(commandLinesWith(temporary)).toEqual([]));
    expect(existsSync(lines.trim().split(/\s/)[1])).toBe(false);
    expect(readdirSync(home)).toEqual([]);
  });
});
