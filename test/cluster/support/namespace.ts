import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { messageOf } from '../../../src/base/errors.ts';
import { kubectl, waitUntil } from './kubectl.ts';

const WAIT = '--timeout=180s';
const LOG_LINES = 40;

/** kubectl, for one namespace. */
export class Namespace {
  readonly name: string;

  constructor(name: string) {
    this.name = name;
  }

  kubectl(args: string[], input?: string) {
    return kubectl(['--namespace', this.name, ...args], input);
  }

  /** Takes objects, and YAML as text. */
  apply(...manifests: (object | string)[]) {
    const documents = manifests.map((manifest) => (typeof manifest === 'string' ? manifest : JSON.stringify(manifest)));
    return this.kubectl(['apply', '-f', '-'], documents.map((document) => `---\n${document}\n`).join(''));
  }

  async get(...what: string[]) {
    return JSON.parse(await this.kubectl(['get', ...what, '-o', 'json']));
  }

  /** As in `waitFor('job/migrate', 'Complete')`. */
  waitFor(resource: string, condition = 'Ready') {
    return this.kubectl(['wait', resource, `--for=condition=${condition}`, WAIT]);
  }

  rolledOut(workload: string) {
    return this.kubectl(['rollout', 'status', workload, WAIT]);
  }

  /** In the default container, which is the application's. */
  exec(pod: string, ...command: string[]) {
    return this.kubectl(['exec', pod, '--', ...command]);
  }

  /**
   * Kubernetes empties a deleted namespace some seconds later, when the next test has begun. So what claims hosts, or
   * steers other namespaces, is gone by the time this resolves. Pods end at their own pace.
   */
  async remove() {
    await kubectl(['delete', 'namespace', this.name, '--wait=false', '--ignore-not-found']);
    const ours = await kubectl(['api-resources', '--categories=weft', '--namespaced', '-o', 'name']);
    await this.kubectl(['delete', '--all', ['ingresses', ...ours.split('\n').filter(Boolean)].join()]);
  }

  /** Pods, events and the end of each container's log. It never rejects. */
  async report(): Promise<string> {
    const show = async (...args: string[]) =>
      `$ kubectl -n ${this.name} ${args.join(' ')}\n${await this.kubectl(args).catch(messageOf)}`;
    const sections = [await show('get', 'pods', '-o', 'wide'), await show('get', 'events', '--sort-by=.lastTimestamp')];
    const { items } = await this.get('pods').catch(() => ({ items: [] }));
    for (const { metadata, status } of items) {
      for (const { name, restartCount } of [
        ...(status.initContainerStatuses ?? []),
        ...(status.containerStatuses ?? []),
      ]) {
        const logs = ['logs', metadata.name, '-c', name, `--tail=${LOG_LINES}`];
        if (restartCount > 0) sections.push(await show(...logs, '--previous'));
        sections.push(await show(...logs));
      }
    }
    return sections.join('\n');
  }
}

/** Only the throwaway cluster has these. */
function nodeLogs(): string {
  const node = process.env.WEFT_TEST_NODE;
  if (!node) return '';
  const lines = fs.readFileSync(path.join(node, 'kubelet.log'), 'utf8').split('\n');
  return `kubelet's last errors:\n${lines
    .filter((line) => line.startsWith('E'))
    .slice(-10)
    .join('\n')}`;
}

/** Runs `body`. A failure first prints the state of the namespace, and that of the mesh's own. */
export async function reporting(namespace: Namespace, body: () => Promise<void>) {
  try {
    await body();
  } catch (error) {
    console.error([await namespace.report(), await new Namespace('weft-system').report(), nodeLogs()].join('\n'));
    throw error;
  }
}

/** Runs `body` in a new namespace, and removes it. */
export async function inNamespace(labels: Record<string, string>, body: (namespace: Namespace) => Promise<void>) {
  const namespace = new Namespace(`test-${randomBytes(4).toString('hex')}`);
  await namespace.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: namespace.name, labels } });
  try {
    await waitUntil(() => namespace.get('serviceaccount/default'));
    await reporting(namespace, () => body(namespace));
  } finally {
    await namespace.remove();
  }
}
