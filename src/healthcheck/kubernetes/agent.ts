// Probes the pods of one node, and writes their slices and their lines of each status. It writes nothing until it has
// read everything, starts from what the slices say, and leaves them when it stops. So a restart changes no service.
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from '../../base/log.ts';
import { timestamp } from '../../base/timestamp.ts';
import type { KubeClient } from '../../kube/client.ts';
import { isAgentAccount } from '../../kube/installation.ts';
import { API, keyOf, named } from '../../kube/objects.ts';
import { Reconciler, writeEach } from '../../kube/reconciler.ts';
import { unlessOvertaken } from '../../kube/transport.ts';
import { type AnyWatch, Watch } from '../../kube/watch.ts';
import type { EndpointStatus } from '../../resources/health-status.ts';
import type { CheckedService } from '../../resources/kinds/service-with-healthchecks.ts';
import { type Assignment, isSelected, Prober, type Verdict } from '../prober.ts';
import type { Service } from './child-service.ts';
import * as objects from './objects.ts';
import { type AgentIdentity, PodDialler } from './pod-dialler.ts';
import { type Capture, type LocalPod, type RawPod, readLocalPod } from './pods.ts';
import { type ControlPlaneTarget, secretReader } from './secrets.ts';
import { type Child, isSameSlice, shortNodeName, slicesOf } from './slices.ts';

const NOT_READY: Verdict = { passing: false, failedProbes: [] };

export interface AgentOptions<Pod extends RawPod> {
  client: KubeClient;
  node: string;
  /** The agent's own pod. */
  self: { name: string; namespace: string };
  identity: () => AgentIdentity;
  controlPlane: ControlPlaneTarget;
  /** Nothing for a pod without a sidecar. */
  captureOf: (pod: Pod) => Capture | undefined;
  log: Logger;
}

/** A resource whose Service is its own, with the pods here that it selects. Only those that are up are assigned. */
interface Plan {
  readonly service: CheckedService;
  readonly child: Child;
  readonly members: { pod: LocalPod; assignment: Assignment | undefined }[];
}

const olderFirst = (a: LocalPod, b: LocalPod): number => a.createdAt - b.createdAt || (a.name < b.name ? -1 : 1);

export class Agent<Pod extends RawPod> {
  readonly #options: AgentOptions<Pod>;
  readonly #prober: Prober;
  readonly #dialler: PodDialler;
  /** Apart, so that a contested status delays no slice. */
  readonly #writers: Reconciler[];
  readonly #checked: ReturnType<typeof objects.watchChecked>;
  readonly #slices: ReturnType<typeof objects.watchSlices>;
  readonly #nodes: ReturnType<typeof objects.watchNodes>;
  readonly #children: Watch<Service, Child>;
  readonly #pods: Watch<Pod, LocalPod>;

  constructor(options: AgentOptions<Pod>) {
    const { client, node, log } = options;
    this.#options = options;
    this.#writers = [new Reconciler(() => this.#writeSlices(), log), new Reconciler(() => this.#writeStatuses(), log)];
    const watching = { client, log, onChange: () => this.#writers.forEach((writer) => writer.request()) };
    this.#prober = new Prober(secretReader(options.controlPlane), watching.onChange, log);
    this.#dialler = new PodDialler(options.identity);
    this.#checked = objects.watchChecked(watching);
    this.#slices = objects.watchSlices(watching, shortNodeName(node));
    this.#nodes = objects.watchNodes(watching, named(node).fieldSelector);
    this.#children = new Watch<Service, Child>({
      ...{ ...watching, type: API.Service, labelSelector: objects.CHILD_LABEL },
      reduce: (service) => ({
        uid: service.metadata.uid ?? '',
        owner: objects.ownerOf(service),
        families: service.spec.ipFamilies ?? ['IPv4'],
      }),
    });
    this.#pods = new Watch<Pod, LocalPod>({
      ...{ ...watching, type: API.Pod },
      fieldSelector: `spec.nodeName=${node},status.phase!=Succeeded,status.phase!=Failed`,
      reduce: (pod) => readLocalPod(pod, options.captureOf(pod)),
    });
  }

  close(): void {
    for (const part of [...this.#writers, ...this.#watches]) part.close();
    this.#prober.assign([]);
  }

  get #watches(): AnyWatch[] {
    return [this.#checked, this.#slices, this.#nodes, this.#children, this.#pods];
  }

  /** Each revision of the mesh runs an agent here, and the oldest does the work. A dead node is the controller's. */
  #isInCharge(pods: LocalPod[]): boolean {
    const { self, node } = this.#options;
    if (!this.#watches.every(({ synced }) => synced) || !this.#nodes.values.get(node)?.alive) return false;
    const first = pods
      .filter(({ namespace, serviceAccount }) => namespace === self.namespace && isAgentAccount(serviceAccount))
      .find(({ name, containersReady, terminating }) => name === self.name || (containersReady && !terminating));
    return !first || first.name === self.name;
  }

  /** Brings the prober up to date. The plans are by the resource's key, and there are none while another is in charge. */
  #plan(): Map<string, Plan> | undefined {
    const pods = [...this.#pods.values.values()].sort(olderFirst);
    if (!this.#isInCharge(pods)) return void this.#prober.assign([]);
    const listed = new Set(
      [...this.#slices.values.values()].flatMap(({ metadata, endpoints }) =>
        endpoints.map(({ targetRef }) => `${metadata.labels?.[objects.SERVICE_LABEL]} ${targetRef?.uid}`),
      ),
    );
    const plans = new Map<string, Plan>();
    for (const [key, { metadata, service }] of this.#checked.values) {
      const child = this.#children.values.get(key);
      if (!service || child?.owner !== metadata.uid || metadata.deletionTimestamp) continue;
      const members = pods
        .filter(({ namespace, labels }) => isSelected(service, namespace, labels))
        .map((pod) => ({ pod, assignment: this.#assignment(service, pod, listed.has(`${metadata.name} ${pod.uid}`)) }));
      plans.set(key, { service, child, members });
    }
    this.#prober.assign([...plans.values()].flatMap(({ members }) => members.flatMap((m) => m.assignment ?? [])));
    return plans;
  }

  #assignment(service: CheckedService, pod: LocalPod, listed: boolean): Assignment | undefined {
    const {
      name,
      uid: id,
      createdAt,
      addresses: [address],
    } = pod;
    if (!address || !(pod.containersReady || service.spec.publishNotReadyAddresses)) return undefined;
    const connect = (port: number, signal: AbortSignal) => this.#dialler.connect(pod, port, signal);
    return { service, listed, target: { name, id, createdAt, address, connect } };
  }

  #verdict(assignment: Assignment | undefined): Verdict {
    return assignment ? this.#prober.verdict(assignment) : NOT_READY;
  }

  async #writeSlices(): Promise<void> {
    const { client, node: name } = this.#options;
    const plans = this.#plan();
    if (!plans) return;
    const node = { name, zone: this.#nodes.values.get(name)?.zone };
    const slices = [...plans.values()].flatMap(({ service, child, members }) => {
      const passing = members.filter(({ assignment }) => this.#verdict(assignment).passing).map(({ pod }) => pod);
      return slicesOf(service, child, node, passing);
    });
    const wanted = new Map(slices.map((slice) => [keyOf(slice.metadata), slice]));
    // Only a slice that the watch has shown to be this node's is ever replaced or deleted.
    await writeEach([...new Set([...wanted.keys(), ...this.#slices.values.keys()])], async (key) => {
      const [slice, actual] = [wanted.get(key), this.#slices.values.get(key)];
      if (slice && !actual) await client.create(API.EndpointSlice, slice);
      else if (actual && slice?.addressType !== actual.addressType)
        await client.delete(API.EndpointSlice, actual.metadata);
      else if (slice && actual && !isSameSlice(slice, actual)) {
        const metadata = { ...slice.metadata, resourceVersion: actual.metadata.resourceVersion };
        await client.update(API.EndpointSlice, { ...slice, metadata }).catch(unlessOvertaken);
      }
    });
  }

  async #writeStatuses(): Promise<void> {
    const { client, node: nodeName } = this.#options;
    const plans = this.#plan();
    if (!plans) return;
    // Every verdict is taken now, while the prober has exactly these plans.
    const changes = [...this.#checked.values].flatMap(([key, checked]) => {
      const all = checked.status.endpointStatuses;
      const earlier = all.filter((each) => each.nodeName === nodeName);
      const own = (plans.get(key)?.members ?? []).map(({ pod, assignment }): EndpointStatus => {
        const { passing, failedProbes } = this.#verdict(assignment);
        const ready = passing && !pod.terminating;
        const line = { podName: pod.name, nodeName, ready, probesSuccessful: passing, failedProbes };
        const same = earlier.find((each) => isDeepStrictEqual(each, { ...line, lastProbeTime: each.lastProbeTime }));
        return same ?? { ...line, lastProbeTime: timestamp() };
      });
      const endpointStatuses = [...all.filter((each) => each.nodeName !== nodeName), ...own];
      return isDeepStrictEqual(own, earlier) ? [] : [{ checked, endpointStatuses }];
    });
    await writeEach(changes, ({ checked, endpointStatuses }) =>
      objects.patchStatus(client, checked, { endpointStatuses }),
    );
  }
}
