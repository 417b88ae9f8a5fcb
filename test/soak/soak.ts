import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../src/system/failure.js';
import { startControlPlane } from '../control-plane/start.js';
import { type Cluster, openCluster } from '../support/cluster.js';
import { eventually } from '../support/eventually.js';
import { startGitHttp } from '../support/git-http.js';
import { waybill } from '../support/manifests.js';
import { History, liveObjects, namespaces } from './history.js';
import { seeded } from './random.js';
import { Replicas } from './replicas.js';

export interface SoakOptions {
  /** It decides the commits and the order of the faults. Their timing against the runs is the machine's. */
  seed: number;
  /** Each has every fault once. */
  rounds: number;
  /** Gets a line for each fault. */
  progress?: (line: string) => void;
}

/** Commits while parts fail, and gives what is wrong afterwards, with the log of the faults and the replicas. */
export async function soak({ seed, rounds, progress }: SoakOptions) {
  const history = new History(seeded(`${seed} commits`));
  const random = seeded(`${seed} faults`);
  const log: string[] = [];
  const note = (line: string) => log.push(`${new Date().toISOString()} ${line}`);

  const plane = await startControlPlane();
  const cluster = openCluster(plane.access);
  await cluster.install();
  for (const [name, spec] of Object.entries(namespaces)) {
    await cluster.createNamespace(name);
    await cluster.create(name, waybill(spec));
  }
  const server = await startGitHttp();
  const replicas = new Replicas(cluster, server.url(history.repo.path), (line) => log.push(line));

  const faults: Record<string, (lingerMs: number) => Promise<unknown>> = {
    async 'the leader is killed'() {
      const leader = await replicas.leader();
      await replicas.kill(leader);
      await replicas.leader(leader);
    },
    async 'the leader is paused'(lingerMs) {
      const leader = await replicas.leader();
      leader.child.kill('SIGSTOP');
      // It wakes in the middle of its runs, when another has applied later commits.
      await replicas.leader(leader);
      await sleep(lingerMs);
      leader.child.kill('SIGCONT');
    },
    'the API server restarts': () => plane.restartApiServer(),
    async 'the git server drops connections'(lingerMs) {
      server.mode = 'drop';
      await sleep(lingerMs);
      server.mode = 'serve';
    },
  };

  async function round(number: number) {
    const underWay: Promise<unknown>[] = [];
    const errors: unknown[] = [];
    for (const name of random.shuffle(Object.keys(faults))) {
      const [delayMs, lingerMs, overlaps] = [
        random.below(1500),
        500 + random.below(2000),
        random.below(3) === 0,
      ];
      await sleep(delayMs);
      note(name);
      progress?.(`round ${number} of ${rounds}, commit ${history.commits}: ${name}`);
      underWay.push(faults[name](lingerMs).catch((error) => errors.push(error)));
      if (!overlaps) await Promise.all(underWay);
    }
    await Promise.all(underWay);
    if (errors.length > 0) throw errors[0];
  }

  const problems: string[] = [];
  let stream: NodeJS.Timeout | undefined;
  try {
    await converge(cluster, history);
    const kept = await liveObjects(cluster);
    for (let number = 1; number <= rounds; number++) {
      stream = setInterval(() => history.commit(), 400);
      await round(number);
      clearInterval(stream);
      // A later commit would mend, and so hide, what the faults left undone.
      if (number % 3 === 0 || number === rounds) await converge(cluster, history);
    }
    const live = await liveObjects(cluster);
    for (const [id, { uid }] of kept)
      if (live.get(id)?.uid !== uid) problems.push(`${id} was always in git, and has a new UID`);
  } catch (error) {
    problems.push(messageOf(error));
    note(`Waybills: ${JSON.stringify(await cluster.list('Waybill').catch(messageOf))}`);
  } finally {
    clearInterval(stream);
    await replicas.stop();
    server.stop();
    await plane.stop();
  }
  return { problems: [...problems, ...replicas.crashes], commits: history.commits, log };
}

/** Waits until the cluster equals git, and every Waybill says so. */
const converge = (cluster: Cluster, history: History) =>
  eventually(async () => {
    const unready = (await cluster.list('Waybill'))
      .filter(
        ({ status }) =>
          !status?.conditions?.some(
            (it: Record<string, string>) => it.type === 'Ready' && it.status === 'True',
          ),
      )
      .map(({ metadata }) => `${metadata.namespace} is not Ready`);
    const wrong = [...(await history.differences(cluster)), ...unready];
    if (wrong.length > 0) throw new Error(`at commit ${history.commits}: ${wrong.join('; ')}`);
  }, 180_000);
