// Pods and EndpointSlices, placed by their nodes.
import type { Locality } from '#proto/common';
import { canonicalAddress } from '../../../base/address.ts';
import type { Logger } from '../../../base/log.ts';
import type { KubeClient } from '../../../kube/client.ts';
import { API, keyOf, type KubeObject } from '../../../kube/objects.ts';
import { type AnyWatch, type Change, Watch } from '../../../kube/watch.ts';
import { resourceId } from '../../../resources/resource.ts';
import type { Source, StoreRecord } from '../../store/store.ts';
import type { EndpointSlice } from '../../store/workload.ts';
import { AddressClaims } from './address-claims.ts';
import { type KnownPod, localityOfNode, NOWHERE, type Pod, readPod, UNFINISHED } from './pods.ts';

const SERVICE_LABEL = 'kubernetes.io/service-name';
/** A Service with a selector gets its endpoints from the pods themselves, so Kubernetes' slices for it are not needed. */
const WRITTEN_BY_OTHERS = `${SERVICE_LABEL},endpointslice.kubernetes.io/managed-by!=endpointslice-controller.k8s.io`;

interface RawSlice extends KubeObject {
  addressType: string;
  ports?: { name?: string; port?: number; protocol?: string }[] | null;
  endpoints?:
    | {
        addresses: string[];
        conditions?: { ready?: boolean; serving?: boolean; terminating?: boolean };
        nodeName?: string;
        zone?: string;
      }[]
    | null;
}

interface KnownSlice extends EndpointSlice {
  readonly endpoints: readonly (EndpointSlice['endpoints'][number] & { node?: string; zone?: string })[];
}

function readSlice({ metadata, addressType, ports, endpoints }: RawSlice): KnownSlice | undefined {
  if (addressType === 'FQDN') return undefined;
  const { name, namespace = '', creationTimestamp, labels = {} } = metadata;
  const numbered = (ports ?? []).flatMap(({ name = '', port, protocol = 'TCP' }) =>
    port && protocol === 'TCP' ? [[name, port] as const] : [],
  );
  return {
    kind: 'EndpointSlice',
    metadata: { name, namespace, creationTimestamp },
    service: labels[SERVICE_LABEL] ?? '',
    ports: Object.fromEntries(numbered),
    // As in kube-proxy, only the first address counts, and a condition that is not stated is the good one.
    endpoints: (endpoints ?? []).map(({ addresses: [address = ''], conditions = {}, nodeName, zone }) => {
      const { ready = true, serving = ready, terminating = false } = conditions;
      return {
        address: canonicalAddress(address),
        ready: terminating ? serving : ready,
        terminating,
        node: nodeName,
        zone,
      };
    }),
  };
}

export class Endpoints {
  readonly pods: Watch<Pod, KnownPod>;
  readonly #nodes: Watch<KubeObject, Locality>;
  readonly #slices: Watch<RawSlice, KnownSlice>;
  readonly #claims = new AddressClaims();
  readonly #sink: Pick<Source, 'patch'>;

  constructor(client: KubeClient, sink: Pick<Source, 'patch'>, log: Logger) {
    this.#sink = sink;
    this.#nodes = new Watch({
      ...{ client, log, type: API.Node, metadataOnly: true, reduce: localityOfNode },
      onChange: (changes) => this.#nodesChanged(new Set(changes.map(({ key }) => key))),
    });
    this.pods = new Watch({
      ...{ client, log, type: API.Pod, fieldSelector: UNFINISHED, reduce: readPod },
      onChange: (changes) => this.#podsChanged(changes),
    });
    this.#slices = new Watch({
      ...{ client, log, type: API.EndpointSlice, labelSelector: WRITTEN_BY_OTHERS, reduce: readSlice },
      onChange: (changes) => this.#publish(this.#slices.values, changes, (slice) => this.#placeSlice(slice)),
    });
  }

  get watches(): AnyWatch[] {
    return [this.#nodes, this.pods, this.#slices];
  }

  #placePod(pod: KnownPod): StoreRecord {
    const locality = pod.locality ?? this.#nodes.values.get(pod.node ?? '') ?? NOWHERE;
    return { ...pod, locality, addresses: this.#claims.addressesOf(pod) };
  }

  #placeSlice(slice: KnownSlice): StoreRecord {
    const endpoints = slice.endpoints.map(({ node = '', zone = '', ...endpoint }) => ({
      ...endpoint,
      locality: this.#nodes.values.get(node) ?? { ...NOWHERE, zone },
    }));
    return { ...slice, endpoints };
  }

  /** What counts is the cache, since one batch may change an object twice. */
  #publish<T extends KnownPod | KnownSlice>(
    cache: ReadonlyMap<string, T>,
    changes: Omit<Change<T>, 'after'>[],
    place: (value: T) => StoreRecord,
  ): void {
    const present = [...new Set(changes.map(({ key }) => key))].flatMap((key) => cache.get(key) ?? []);
    const removed = changes.flatMap(({ key, before }) => (before && !cache.has(key) ? [resourceId(before)] : []));
    this.#sink.patch(present.map(place), removed);
  }

  #podsChanged(changes: Change<KnownPod>[]): void {
    const rivals = changes
      .flatMap(({ before, after }) => this.#claims.update(before, after))
      .map((pod) => ({ key: keyOf(pod.metadata), before: pod }));
    this.#publish(this.pods.values, [...changes, ...rivals], (pod) => this.#placePod(pod));
  }

  #nodesChanged(names: ReadonlySet<string>): void {
    const isOnOne = ({ node }: { node?: string }): boolean => names.has(node ?? '');
    const pods = [...this.pods.values.values()].filter(isOnOne);
    const slices = [...this.#slices.values.values()].filter(({ endpoints }) => endpoints.some(isOnOne));
    this.#sink.patch([...pods.map((pod) => this.#placePod(pod)), ...slices.map((slice) => this.#placeSlice(slice))]);
  }
}
