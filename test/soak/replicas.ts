import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster } from '../support/cluster.js';
import { eventually } from '../support/eventually.js';
import { type Operator, launchOperator } from '../support/operator.js';
import { tempFolder } from '../support/owned.js';

/** Two operators that share a Lease. As in a pod, one that ends is started again on the same mirror folder. */
export class Replicas {
  /** Exits of a replica that had started and was not killed. */
  readonly crashes: string[] = [];
  private leading?: Operator;
  private readonly running = new Set<Operator>();
  private readonly killed = new Set<Operator>();
  private stopped = false;
  private readonly supervisors: Promise<void>[];

  constructor(
    private readonly cluster: Cluster,
    private readonly remote: string,
    private readonly log: (line: string) => void,
  ) {
    this.supervisors = ['a', 'b'].map((name) => this.supervise(name));
  }

  /** The replica that last became the leader, once that is a live one other than `not`. */
  async leader(not?: Operator): Promise<Operator> {
    await eventually(() => !!this.leading && this.leading !== not, 120_000).catch(() => {
      throw new Error('no replica became the leader');
    });
    return this.leading!;
  }

  async kill(operator: Operator) {
    this.killed.add(operator);
    await operator.stop();
  }

  async stop() {
    this.stopped = true;
    await Promise.all([...this.running].map((operator) => this.kill(operator)));
    await Promise.all(this.supervisors);
  }

  private async supervise(name: string) {
    const flags = {
      'repo-dest': tempFolder('mirror'),
      'log-level': 'info',
      'leader-elect': true,
      'leader-elect-namespace': 'kube-applier',
      'leader-elect-lease-duration': '5s',
    };
    for (; !this.stopped; await sleep(500)) {
      // Its token cannot be had while the API server is down.
      const operator = await launchOperator(this.cluster, this.remote, { flags }).catch(() => undefined);
      if (operator) await this.follow(name, operator);
    }
  }

  private async follow(name: string, operator: Operator) {
    this.running.add(operator);
    let started = false;
    const abdicate = () => {
      if (this.leading === operator) this.leading = undefined;
    };
    createInterface(operator.child.stderr!).on('line', (line) => {
      this.log(`${name} ${line}`);
      if (line.includes('"msg":"started"')) started = true;
      if (line.includes('became the leader')) this.leading = operator;
      if (line.includes('lost the Lease')) abdicate();
    });
    if (this.stopped) await this.kill(operator);
    const code = await operator.exited;
    this.running.delete(operator);
    abdicate();
    if (started && !this.killed.has(operator))
      this.crashes.push(`replica ${name} exited by itself with ${code}: ${operator.output().slice(-1000)}`);
  }
}
