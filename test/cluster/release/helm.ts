import { writeKubeconfig } from '../../control-plane/access.js';
import type { Json } from '../../support/cluster.js';
import { eventually } from '../../support/eventually.js';
import { markPods } from '../../support/kubelet.js';
import { runProcess, tempFolder } from '../../support/owned.js';
import { exits } from '../../support/pod-status.js';
import { quickStart } from '../../support/programs.js';
import { writeFiles } from '../../support/repository.js';
import type { Files, World } from '../../support/world.js';
import { withHelm } from '../deployment/story.js';

/** The real Helm, as the delegate of a namespace. The release is named for that, as ours is. */
export async function helmIn({ cluster }: World, namespace: string) {
  const token = await cluster.token(namespace, 'kube-applier-delegate');
  const env = {
    ...withHelm(),
    ...quickStart,
    HOME: tempFolder('helm'),
    KUBECONFIG: writeKubeconfig(cluster.access.cluster, { token }),
  };
  const run = (...args: string[]) => runProcess('helm', [...args, `--namespace=${namespace}`], { env });

  /** Ends the Pods of Jobs and hooks. One whose image is tagged `bad` fails. */
  const endPods = () =>
    markPods(
      cluster,
      namespace,
      ({ spec }) => spec.restartPolicy !== 'Always',
      ({ spec }) => ({
        is: 'ended',
        exit: spec.containers[0].image.endsWith(':bad') ? exits.error : exits.completed,
      }),
    );

  /** Runs a command that may start hooks. */
  async function change(...args: string[]) {
    let hasEnded = false;
    const ended = run(...args, '--timeout=60s').finally(() => (hasEnded = true));
    await eventually(async () => (await endPods(), hasEnded), 170_000);
    return ended;
  }

  async function ask(...args: string[]) {
    const { code, stdout, stderr } = await run(...args);
    if (code !== 0) throw new Error(`helm ${args.join(' ')}: ${stderr}`);
    return stdout;
  }
  const json = async (...args: string[]): Promise<Json> => JSON.parse(await ask(...args, '--output=json'));

  return {
    ask,
    json,
    change,
    endPods,
    /** `helm upgrade --install` of a chart with these files, of which `given.yaml` holds the values. */
    upgrade(files: Files, ...flags: string[]) {
      const folder = tempFolder('chart');
      writeFiles(folder, files);
      // The server validates all the same, and Helm would parse the OpenAPI document anew for each object.
      const common = [`--values=${folder}/given.yaml`, '--disable-openapi-validation'];
      return change('upgrade', '--install', namespace, folder, ...common, ...flags);
    },
    /** Such as `['1 superseded', '2 deployed']`. */
    async history(release = namespace): Promise<string[]> {
      const { code, stdout, stderr } = await run('history', release, '--output=json');
      if (code !== 0 && !stderr.includes('not found')) throw new Error(stderr);
      return JSON.parse(stdout || '[]').map(({ revision, status }: Json) => `${revision} ${status}`);
    },
  };
}

export const asRelease = { helm: { release: true, valueFiles: ['given.yaml'] } };
