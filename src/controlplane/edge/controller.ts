// The leader keeps each IngressNginxController's objects as it says, and removes those that nothing asks for.
import { messageOf } from '../../base/errors.ts';
import { REVISION } from '../../kube/injection.ts';
import { API, type ApiType, named } from '../../kube/objects.ts';
import { CONTROL_PLANE_LABELS } from '../../kube/pod-parts.ts';
import { Reconciler, writeEach } from '../../kube/reconciler.ts';
import { hasStatus, unlessOvertaken } from '../../kube/transport.ts';
import { type AnyWatch, Watch } from '../../kube/watch.ts';
import { classOfController, type IngressController } from '../../resources/kinds/ingress-nginx-controller.ts';
import { controllerOfClass } from '../compile/gateway/controller.ts';
import type { StatusOptions } from '../kubernetes/statuses.ts';
import type { Reading } from '../sources/kubernetes/resources.ts';
import { type EdgeObject, ingressClassFor, objectsOf, type Plan } from './objects.ts';
import { idOf, OwnedObjects, ownerOf, type Present } from './owned.ts';
import { countFitting, type EdgeNode, type RawNode, readNode } from './placement.ts';
import { objectName } from './pods.ts';
import { isSettled, type Progress, progressOf, statusPatch } from './progress.ts';
import { type ControlPlanePod, readReplica, releaseFor, type Replica } from './release.ts';

export class EdgeController {
  readonly #options: StatusOptions;
  readonly #reconciler: Reconciler;
  readonly #owned: OwnedObjects;
  readonly #nodes: Watch<RawNode, EdgeNode>;
  readonly #replicas: Watch<ControlPlanePod, Replica>;
  readonly #nodeListeners = new Set<() => void>();

  constructor(options: StatusOptions) {
    const { client, source, mesh, leader, log } = (this.#options = options);
    this.#reconciler = new Reconciler(() => this.#pass(), log);
    const onChange = (): void => this.#reconciler.request();
    const watching = { client, log, onChange, namespace: mesh.systemNamespace };
    const labelSelector = Object.entries(CONTROL_PLANE_LABELS)
      .map((label) => label.join('='))
      .join();
    this.#owned = new OwnedObjects(watching);
    this.#replicas = new Watch({ ...watching, type: API.Pod, labelSelector, reduce: readReplica });
    this.#nodeListeners.add(onChange);
    const nodesChanged = (): void => this.#nodeListeners.forEach((listener) => listener());
    this.#nodes = new Watch({ client, log, type: API.Node, reduce: readNode, onChange: nodesChanged });
    source.onResourceChange(onChange);
    leader.onElected(onChange);
    void mesh.store.whenSynced().then(onChange);
  }

  get watches(): AnyWatch[] {
    return [...this.#owned.watches, this.#nodes, this.#replicas];
  }

  /** Nothing until they are known. */
  get nodes(): ReadonlyMap<string, EdgeNode> | undefined {
    return this.#nodes.synced ? this.#nodes.values : undefined;
  }

  onNodeChange(listener: () => void): void {
    this.#nodeListeners.add(listener);
  }

  close(): void {
    for (const part of [this.#reconciler, ...this.watches]) part.close();
  }

  async #pass(): Promise<void> {
    const { source, mesh, leader } = this.#options;
    const resources = source.resources.get('IngressNginxController');
    if (!resources || !leader.leading || !mesh.store.synced || !this.watches.every(({ synced }) => synced)) return;
    this.#owned.sweep();
    const readings = [...resources.values.values()].filter(({ deleting }) => !deleting);
    const orphans = this.#owned.all.filter(
      (each) => !readings.some(({ metadata }) => metadata.uid === ownerOf(each)?.uid),
    );
    const tasks = [
      ...orphans.map((orphan) => () => this.#removeOrphan(resources.type, orphan)),
      ...readings.map((reading) => () => this.#keep(resources.type, reading)),
    ];
    await writeEach(tasks, async (task) => leader.leading && (await task()));
  }

  /** Kubernetes would collect it too, but only once it has noticed the kind. Our watch may be behind, so it is asked. */
  async #removeOrphan(type: ApiType, orphan: Present): Promise<void> {
    const owner = ownerOf(orphan);
    if (!owner || orphan.metadata.deletionTimestamp) return;
    const found = await this.#options.client.list(type, named(owner.name)).catch(unlessOvertaken);
    if (!found?.some(({ metadata }) => metadata.uid === owner.uid)) await this.#owned.remove(orphan);
  }

  #planOf(controller: IngressController, uid: string): Plan | undefined {
    const release = releaseFor(controller.metadata.labels[REVISION], [...this.#replicas.values.values()]);
    const metadata = { name: objectName(controller), namespace: release?.namespace };
    const replicas = this.#owned.find({ kind: API.Deployment.kind, metadata })?.spec?.replicas;
    return release && { controller, uid, release, replicas, nodes: [...this.#nodes.values.values()] };
  }

  /** One that is invalid, or whose control plane is not ready, keeps the objects that it has. */
  async #keep(type: ApiType, reading: Reading): Promise<void> {
    const { record, metadata } = reading;
    const plan = record?.kind === 'IngressNginxController' && metadata.uid && this.#planOf(record, metadata.uid);
    if (!plan) return;
    const report = async (progress: Progress): Promise<void> => {
      const service = this.#objectsOwnedBy(plan).find(({ kind }) => kind === API.Service.kind);
      const patch = statusPatch(reading, progress, service);
      if (patch)
        await this.#options.client.patch(type, metadata, patch, { subresource: 'status' }).catch(unlessOvertaken);
    };
    try {
      await report(await this.#converge(plan));
    } catch (error) {
      if (hasStatus(error, 400, 403, 422)) await report({ reason: 'Refused', message: messageOf(error) });
      throw error;
    }
  }

  #objectsOwnedBy({ uid }: Plan): Present[] {
    return this.#owned.all.filter((each) => ownerOf(each)?.uid === uid);
  }

  async #converge(plan: Plan): Promise<Progress> {
    const { controller, nodes } = plan;
    const wanted = objectsOf(plan);
    const taken = wanted.flatMap((each) => this.#owned.find(each) ?? []).find((each) => !ownerOf(each));
    if (taken) return { reason: 'NameTaken', message: `${idOf(taken)} is not this resource's, so nothing is changed` };
    // The oldest resource of a class makes its IngressClass, unless there is one.
    const oldest = controllerOfClass(this.#options.mesh, [classOfController(controller)]);
    const classes = oldest?.metadata.name === controller.metadata.name ? [ingressClassFor(plan)] : [];
    const results: (Present | undefined)[] = [];
    for (const object of wanted)
      results.push(this.#mustWait(object, wanted, results) ? undefined : await this.#owned.ensure(object));
    for (const object of classes) await this.#owned.ensure(object);
    const ids = new Set([...wanted, ...classes].map(idOf));
    for (const object of this.#objectsOwnedBy(plan)) if (!ids.has(idOf(object))) await this.#owned.remove(object);
    if (countFitting(controller.spec, nodes) === 0)
      return { reason: 'NoNodes', message: 'no node fits its nodeSelector and tolerations' };
    const objects = wanted.flatMap((each, i) => results[i] ?? this.#owned.find(each) ?? []);
    return progressOf(objects, results.every(Boolean));
  }

  /** A primary and its standby are never replaced at once. The standby goes first, unless it is standing in. */
  #mustWait(object: EdgeObject, wanted: EdgeObject[], results: (Present | undefined)[]): boolean {
    const [standby, primary] = wanted.filter(({ kind }) => kind === API.DaemonSet.kind);
    if (!standby || !primary) return false;
    const [presentStandby, presentPrimary] = [this.#owned.find(standby), this.#owned.find(primary)];
    if (!presentPrimary) return false;
    const standsIn = presentStandby !== undefined && isSettled(presentStandby) && !isSettled(presentPrimary);
    if (object === standby) return standsIn;
    const applied = results[wanted.indexOf(standby)];
    return object === primary && !standsIn && !(applied && isSettled(applied));
  }
}
