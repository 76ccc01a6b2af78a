// Writes the gateway's address into each of its Ingresses. Their status has no room for more, so the rest is events.
import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { GATEWAY_LABEL, INGRESS_CLASS_LABEL, INGRESS_GATEWAY } from '../../base/gateway-labels.ts';
import { timestamp } from '../../base/timestamp.ts';
import { watch } from '../../base/tracking.ts';
import { API, type KubeObject } from '../../kube/objects.ts';
import { Reconciler, writeEach } from '../../kube/reconciler.ts';
import { unlessOvertaken } from '../../kube/transport.ts';
import { type AnyWatch, Watch } from '../../kube/watch.ts';
import { classOf, type Ingress } from '../../resources/ingress/ingress.ts';
import { inletOf } from '../../resources/kinds/ingress-nginx-controller.ts';
import { formatPath } from '../../resources/problem.ts';
import { allGateways, ingressClassNamed, ingressClassOf, servedClasses } from '../compile/gateway/identity.ts';
import { closedBecause, duplicatePaths, ownerOfIngress, ownFindings } from '../compile/gateway/review.ts';
import type { Mesh } from '../compile/mesh.ts';
import { uniqueBy } from '../compile/matching.ts';
import type { StatusOptions } from '../kubernetes/statuses.ts';
import type { Reading } from '../sources/kubernetes/resources.ts';
import { compareText } from '../store/table.ts';
import type { EdgeController } from './controller.ts';

/** Another controller of the same class may keep writing its own address. Then the status is left to that one. */
const MAX_WRITES_PER_ADDRESS = 3;
const MAX_MESSAGE_LENGTH = 1000;

interface Address {
  ip?: string;
  hostname?: string;
}

interface Service extends KubeObject {
  spec: { type?: string; clusterIP?: string; externalIPs?: string[] };
  status?: { loadBalancer?: { ingress?: Address[] } };
}

/** As ingress-nginx publishes a Service. */
export function addressesOf({ spec: { type, clusterIP, externalIPs = [] }, status }: Service): Address[] {
  const balanced = (status?.loadBalancer?.ingress ?? []).map(({ ip, hostname }) => (ip ? { ip } : { hostname }));
  const outer = [...balanced, ...externalIPs.map((ip) => ({ ip }))];
  return outer.length > 0 || type === 'LoadBalancer' || !clusterIP || clusterIP === 'None'
    ? outer
    : [{ ip: clusterIP }];
}

function complaintAbout(mesh: Mesh, ingress: Ingress): string {
  const owner = ownerOfIngress(mesh, ingress);
  if (!owner) return '';
  const findings = [...ownFindings(owner, ingress), ...duplicatePaths({ mesh, owner }, ingress, 'older')];
  const lines = findings.map(({ path, message }) => `${formatPath(path)}: ${message}`);
  return [...closedBecause({ mesh, owner }, ingress), ...lines].join('; ').slice(0, MAX_MESSAGE_LENGTH);
}

/** The gateways that clients reach at their node's address. */
const gatewaysOnNodes = (mesh: Mesh): { names: readonly string[]; node: string }[] =>
  allGateways(mesh).flatMap((workload) => {
    const { node, ready, terminating } = workload;
    const owner = node && ready && !terminating ? ingressClassOf(mesh, workload) : undefined;
    const isOnNode = owner?.controller && inletOf(owner.controller.spec).way !== 'LoadBalancer';
    return node && isOnNode ? [{ names: owner.names, node }] : [];
  });

export function keepIngressStatuses(
  { client, source, mesh, leader, log }: StatusOptions,
  edge?: EdgeController,
): {
  watches: AnyWatch[];
  close(): void;
} {
  const ingresses = source.resources.get('Ingress');
  /** By uid. */
  const written = new Map<string | undefined, { addresses: string; times: number; from: string | undefined }>();
  /** Where each was last served, so that the address goes when its gateway has. */
  const served = new Map<string | undefined, Address[]>();
  const told = new Map<string | undefined, string>();
  const request = (): void => reconciler.request();
  const services = new Watch({
    client,
    type: API.Service,
    labelSelector: `${GATEWAY_LABEL}=${INGRESS_GATEWAY}`,
    reduce: (service: Service) => ({
      namespace: service.metadata.namespace ?? '',
      label: service.metadata.labels?.[INGRESS_CLASS_LABEL],
      addresses: addressesOf(service),
    }),
    onChange: request,
    log,
  });

  const plan = watch(() => {
    // So that this is outdated when a gateway comes or goes, even while there is no Ingress.
    servedClasses(mesh);
    const all = mesh.store.table('Ingress').all();
    return new Map(
      all.map((each) => [
        `${each.metadata.namespace}/${each.metadata.name}`,
        { ingress: each, complaint: complaintAbout(mesh, each) },
      ]),
    );
  }, request);

  const onNodes = watch(() => gatewaysOnNodes(mesh), request);

  function wantedAddresses(): (ingress: Ingress, reading: Reading) => readonly unknown[] {
    const ofNodes = onNodes.get().map(({ names, node }) => {
      const ip = edge?.nodes?.get(node)?.address;
      return { names, addresses: ip ? [{ ip }] : [] };
    });
    const ofServices = [...services.values.values()]
      .filter(({ namespace }) => namespace === mesh.systemNamespace || namespace === mesh.rootNamespace)
      .map(({ namespace, label, addresses }) => ({
        names: ingressClassNamed(mesh, namespace, label).names,
        addresses,
      }));
    const ours = [...ofServices, ...ofNodes];
    const textOf = ({ ip, hostname = '' }: Address): string => ip ?? hostname;
    const isOurs = (entry: unknown): boolean =>
      ours.some(({ addresses }) => addresses.some((each) => isDeepStrictEqual(each, entry)));
    return (ingress, { metadata: { uid }, addresses: present }) => {
      const addresses = ours.filter(({ names }) => names.includes(classOf(ingress))).flatMap((each) => each.addresses);
      if (addresses.length === 0) {
        const earlier = served.get(uid) ?? [];
        return present.filter((entry) => !isOurs(entry) && !earlier.some((each) => isDeepStrictEqual(each, entry)));
      }
      served.set(uid, addresses);
      return uniqueBy(addresses, textOf).sort((a, b) => compareText(textOf(a), textOf(b)));
    };
  }

  async function publish({ metadata }: Reading, wanted: readonly unknown[]): Promise<void> {
    const { uid, resourceVersion } = metadata;
    const [earlier, addresses] = [written.get(uid), JSON.stringify(wanted)];
    const times = earlier?.addresses === addresses ? earlier.times : 0;
    if (times >= MAX_WRITES_PER_ADDRESS || earlier?.from === resourceVersion) return;
    const patch = { metadata: { resourceVersion }, status: { loadBalancer: { ingress: wanted } } };
    await client.patch(API.Ingress, metadata, patch, { subresource: 'status' });
    written.set(uid, { addresses, times: times + 1, from: resourceVersion });
  }

  async function tell({ metadata: { name, namespace, uid } }: Reading, message: string): Promise<void> {
    const now = timestamp();
    // Named by what it says, so that a new leader does not say it again.
    const digest = createHash('sha256').update(`${uid} ${message}`).digest('hex').slice(0, 24);
    const event = {
      metadata: { name: `weft-ingress.${digest}`, namespace },
      involvedObject: { apiVersion: API.Ingress.apiVersion, kind: API.Ingress.kind, name, namespace, uid },
      ...{ type: 'Warning', reason: 'NotHonoured', message, source: { component: 'weft' } },
      ...{ count: 1, firstTimestamp: now, lastTimestamp: now },
    };
    // An event is not worth a retry.
    told.set(uid, message);
    if (message !== '') await client.create(API.Event, event);
  }

  const reconciler = new Reconciler(async () => {
    if (!leader.leading || !mesh.store.synced || !services.synced || !ingresses || (edge && !edge.nodes)) return;
    const uids = new Set([...ingresses.values.values()].map(({ metadata }) => metadata.uid));
    for (const memory of [written, served, told])
      for (const uid of memory.keys()) if (!uids.has(uid)) memory.delete(uid);
    const addressesFor = wantedAddresses();
    await writeEach([...plan.get()], async ([key, { ingress, complaint }]) => {
      const reading = ingresses.values.get(key);
      if (!reading || !leader.leading) return;
      const wanted = addressesFor(ingress, reading);
      try {
        if (!isDeepStrictEqual(wanted, reading.addresses)) await publish(reading, wanted);
        if (complaint !== (told.get(reading.metadata.uid) ?? '')) await tell(reading, complaint);
      } catch (error) {
        unlessOvertaken(error);
      }
    });
  }, log);
  source.onResourceChange(request);
  edge?.onNodeChange(request);
  leader.onElected(request);
  void mesh.store.whenSynced().then(request);
  return {
    watches: [services],
    close() {
      reconciler.close();
      services.close();
      plan.dispose();
      onNodes.dispose();
    },
  };
}
