// What the agent keeps of a pod on its node.
import { canonicalAddress } from '../../base/address.ts';
import type { KubeObject } from '../../kube/objects.ts';
import { isTrue } from './objects.ts';

interface Container {
  restartPolicy?: string;
  ports?: { name?: string; containerPort: number; protocol?: string }[];
}

export interface RawPod extends KubeObject {
  spec: { containers: Container[]; initContainers?: Container[]; serviceAccountName?: string; hostNetwork?: boolean };
  status?: { podIP?: string; podIPs?: { ip: string }[]; conditions?: { type: string; status: string }[] };
}

/** The ports that its sidecar takes: `only` these, or else all but these. */
export interface Capture {
  readonly only: boolean;
  readonly ports: readonly number[];
}

export interface LocalPod {
  readonly name: string;
  readonly namespace: string;
  readonly uid: string;
  readonly labels: Record<string, string>;
  readonly createdAt: number;
  readonly serviceAccount: string;
  /** The primary one first. */
  readonly addresses: string[];
  readonly ports: NonNullable<Container['ports']>;
  readonly hostNetwork: boolean;
  readonly containersReady: boolean;
  readonly terminating: boolean;
  /** Unset if it has no sidecar. */
  readonly capture: Capture | undefined;
}

export function readLocalPod({ metadata, spec, status = {} }: RawPod, capture: Capture | undefined): LocalPod {
  const { name, namespace = '', uid = '', labels = {}, creationTimestamp = '' } = metadata;
  const sidecars = (spec.initContainers ?? []).filter(({ restartPolicy }) => restartPolicy === 'Always');
  const addresses = status.podIPs?.map(({ ip }) => ip) ?? (status.podIP ? [status.podIP] : []);
  return {
    ...{ name, namespace, uid, labels, capture },
    createdAt: Date.parse(creationTimestamp) || 0,
    serviceAccount: spec.serviceAccountName || 'default',
    addresses: addresses.map(canonicalAddress),
    ports: [...spec.containers, ...sidecars].flatMap(({ ports = [] }) => ports),
    hostNetwork: spec.hostNetwork === true,
    containersReady: isTrue(status.conditions, 'ContainersReady'),
    terminating: metadata.deletionTimestamp !== undefined,
  };
}
