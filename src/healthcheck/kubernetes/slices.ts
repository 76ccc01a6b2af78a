// The EndpointSlices of one Service on one node.
import { createHash } from 'node:crypto';
import { isIP } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { type CheckedService, isHeadless } from '../../resources/kinds/service-with-healthchecks.ts';
import { MANAGER, NODE_LABEL, SERVICE_LABEL, type Slice, type SliceEndpoint } from './objects.ts';
import type { LocalPod } from './pods.ts';

const MAX_LABEL_LENGTH = 63;
const DIGEST_LENGTH = 10;

export interface Child {
  readonly uid: string;
  /** The uid of its ServiceWithHealthchecks. */
  readonly owner: string | undefined;
  /** `IPv4`, `IPv6` or both. */
  readonly families: string[];
}

const digest = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, DIGEST_LENGTH);

/** A node's name may be longer than a label can be. */
export const shortNodeName = (node: string): string =>
  node.length <= MAX_LABEL_LENGTH ? node : node.slice(0, MAX_LABEL_LENGTH - DIGEST_LENGTH) + digest(node);

function portsOf({ spec }: CheckedService, pod: LocalPod): Slice['ports'] {
  return (spec.ports ?? []).flatMap(({ name = '', protocol = 'TCP', appProtocol, port, targetPort }) => {
    const target = targetPort || port;
    const declared = pod.ports.find((each) => each.name === target && (each.protocol ?? 'TCP') === protocol);
    const number = typeof target === 'number' ? target : declared?.containerPort;
    return number ? [{ name, port: number, protocol, ...(appProtocol && { appProtocol }) }] : [];
  });
}

/** `pods` are those that pass. It takes a further slice for a second IP family, or where a named port differs. */
export function slicesOf(
  service: CheckedService,
  child: Child,
  node: { name: string; zone: string | undefined },
  pods: LocalPod[],
): Slice[] {
  if (isHeadless(service.spec)) return [];
  const { name, namespace } = service.metadata;
  const groups = new Map<string, Omit<Slice, 'metadata'>>();
  for (const addressType of child.families) {
    for (const pod of pods) {
      const address = pod.addresses.find((each) => `IPv${isIP(each)}` === addressType);
      const ports = portsOf(service, pod);
      if (!address || ports.length === 0) continue;
      const { terminating, uid } = pod;
      const endpoint: SliceEndpoint = {
        addresses: [address],
        conditions: { ready: !terminating || !!service.spec.publishNotReadyAddresses, serving: true, terminating },
        nodeName: node.name,
        ...(node.zone && { zone: node.zone }),
        targetRef: { kind: 'Pod', namespace, name: pod.name, uid },
      };
      const key = JSON.stringify([addressType, ports]);
      groups.set(key, { addressType, ports, endpoints: [...(groups.get(key)?.endpoints ?? []), endpoint] });
    }
  }
  const labels = { [SERVICE_LABEL]: name, ...MANAGER, [NODE_LABEL]: shortNodeName(node.name) };
  const ownerReferences = [{ apiVersion: 'v1', kind: 'Service', name, uid: child.uid, controller: true }];
  return [...groups].map(([key, group], index) => {
    const suffix = index === 0 && group.addressType === child.families[0] ? '' : `-${digest(key)}`;
    return {
      metadata: { name: `${name}-${labels[NODE_LABEL]}${suffix}`, namespace, labels, ownerReferences },
      ...group,
    };
  });
}

const contentOf = ({ metadata, ports, endpoints }: Slice): unknown => [
  metadata.labels?.[SERVICE_LABEL],
  metadata.ownerReferences?.[0]?.uid,
  ports,
  endpoints,
];

export const isSameSlice = (a: Slice, b: Slice): boolean => isDeepStrictEqual(contentOf(a), contentOf(b));
