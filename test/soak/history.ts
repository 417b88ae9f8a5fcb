import type { Cluster, Json } from '../support/cluster.js';
import { configMap, deployment, secret } from '../support/manifests.js';
import { type Content, createRepository } from '../support/repository.js';
import type { Random } from './random.js';

const label = 'kube-applier.io/soak';
const files = ['a.yaml', 'b.yaml', 'c.yaml'];

const kinds: Record<string, (name: string, revision: number) => Json> = {
  ConfigMap: (name, revision) => configMap(name, { revision: String(revision) }),
  Secret: (name, revision) => secret(name, { revision: `revision ${revision}` }),
  Deployment: (name, revision) => deployment(name, { image: `app.invalid/app:${revision}` }),
  ServiceAccount: (name) => ({ apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name } }),
};

/** Each way of running a Waybill gets a namespace. */
export const namespaces: Record<string, object> = {
  plain: {},
  kustomized: {},
  'server-side': { serverSideApply: true },
  frequent: { runInterval: 3 },
};

interface Entry {
  namespace: string;
  kind: string;
  name: string;
  file: string;
  revision: number;
}

const idOf = ({ namespace, kind, name }: Omit<Entry, 'file' | 'revision'>) => `${namespace}/${kind}/${name}`;

/** A repository that changes at random, and what it holds. Objects named `kept` change and move, but never leave. */
export class History {
  readonly repo = createRepository();
  commits = 0;
  private readonly entries = new Map<string, Entry>();

  constructor(private readonly random: Random) {
    for (const namespace of Object.keys(namespaces)) {
      // A ServiceAccount is never kept, so that a whole kind comes and goes.
      for (const kind of ['ConfigMap', 'Secret', 'Deployment']) this.put({ namespace, kind, name: 'kept' });
    }
    this.write();
  }

  /** Commits up to four additions, changes and removals. */
  commit() {
    const { pick, below } = this.random;
    this.commits++;
    for (let changes = 1 + below(4); changes > 0; changes--) {
      const kind = pick(Object.keys(kinds));
      const name = kind === 'ServiceAccount' ? 'passing' : pick(['kept', 'passing-1', 'passing-2']);
      const object = { namespace: pick(Object.keys(namespaces)), kind, name };
      if (name === 'kept' || !this.entries.delete(idOf(object))) this.put(object);
    }
    this.write();
  }

  /** How the cluster differs from the last commit. */
  async differences(cluster: Cluster): Promise<string[]> {
    const live = await liveObjects(cluster);
    return [...new Set([...live.keys(), ...this.entries.keys()])].flatMap((id) => {
      const [found = 'nothing', wanted = 'nothing'] = [
        live.get(id)?.labels[label],
        this.entries.get(id)?.revision,
      ];
      return found === String(wanted) ? [] : `${id}: the cluster has ${found}, git has ${wanted}`;
    });
  }

  private put(object: Omit<Entry, 'file' | 'revision'>) {
    this.entries.set(idOf(object), { ...object, file: this.random.pick(files), revision: this.commits });
  }

  private write() {
    const contents: Record<string, Content> = {};
    for (const namespace of Object.keys(namespaces)) {
      for (const file of files) {
        const held = [...this.entries.values()].filter(
          (it) => it.namespace === namespace && it.file === file,
        );
        contents[`${namespace}/${file}`] = held.length > 0 ? held.map(manifestOf) : null;
      }
    }
    const resources = files.filter((file) => contents[`kustomized/${file}`]);
    this.repo.commit(
      { ...contents, 'kustomized/kustomization.yaml': { resources } },
      `Commit ${this.commits}`,
    );
  }
}

const manifestOf = ({ kind, name, revision }: Entry) => ({
  ...kinds[kind](name, revision),
  metadata: { name, labels: { [label]: String(revision) } },
});

/** The metadata of each object that came from the repository. */
export async function liveObjects(cluster: Cluster): Promise<Map<string, Json>> {
  const live = new Map<string, Json>();
  for (const kind of Object.keys(kinds)) {
    for (const { metadata } of await cluster.list(kind))
      if (metadata.labels?.[label]) live.set(idOf({ ...metadata, kind }), metadata);
  }
  return live;
}
