import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { dump, loadAll } from 'js-yaml';
import { programFolder } from '../programs/build.js';
import type { Json } from '../support/cluster.js';
import { runProcess, tempFolder } from '../support/owned.js';
import { projectRoot, quickStart } from '../support/programs.js';

export const chartFolder = join(projectRoot, 'charts/kube-applier');

export const helmPath = `${programFolder('helm')}:${process.env.PATH}`;

/** The least that the chart needs. */
export const least = {
  image: { repository: 'registry.example.com/kube-applier' },
  repository: { url: 'https://git.example.com/platform/manifests.git' },
};

/** Standard output; a failure throws. Each of `values` is a file, and later ones win. */
export async function helm(
  args: string[],
  { kubeconfig = '/dev/null', values = [] as (object | string)[] } = {},
) {
  const home = tempFolder('helm');
  const files = values.map((content, index) => {
    writeFileSync(join(home, `${index}.yaml`), typeof content === 'string' ? content : dump(content));
    return `--values=${index}.yaml`;
  });
  const env = { PATH: helmPath, HOME: home, KUBECONFIG: kubeconfig, ...quickStart };
  const all = ['--namespace=kube-applier', ...args, ...files];
  const { code, stdout, stderr } = await runProcess('helm', all, { env, cwd: home });
  if (code !== 0) throw new Error(`helm ${args.join(' ')}: ${stderr.replace(/^.*symbolic link.*\n/gm, '')}`);
  return stdout;
}

export async function renderChart(...values: (object | string)[]): Promise<Json[]> {
  return loadAll(await helm(['template', chartFolder], { values: [least, ...values] })).filter(Boolean);
}

export const pick = (objects: Json[], kind: string, name = 'kube-applier') =>
  objects.find((object) => object.kind === kind && object.metadata.name === name);
