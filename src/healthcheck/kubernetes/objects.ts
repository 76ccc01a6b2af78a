// The objects that the controller and the agents both read.
import type { Logger } from '../../base/log.ts';
import type { KubeClient } from '../../kube/client.ts';
import { API, type ApiType, type KubeObject, type ObjectMeta } from '../../kube/objects.ts';
import { unlessOvertaken } from '../../kube/transport.ts';
import { Watch } from '../../kube/watch.ts';
import { checkResource } from '../../resources/check.ts';
import { type HealthStatus, readHealthStatus } from '../../resources/health-status.ts';
import type { CheckedService } from '../../resources/kinds/service-with-healthchecks.ts';
import { apiVersionOf, KINDS } from '../../resources/registry.ts';

const KIND = 'ServiceWithHealthchecks';
export const CHECKED: ApiType = {
  apiVersion: apiVersionOf(KIND),
  kind: KIND,
  plural: KINDS[KIND].plural,
  namespaced: true,
};

/** On a Service that the controller has made. */
export const CHILD_LABEL = 'weft.mesh/healthchecked';
export const SERVICE_LABEL = 'kubernetes.io/service-name';
export const MANAGER = { 'endpointslice.kubernetes.io/managed-by': 'servicewithhealthchecks' };
/** On a slice that an agent has made: its node, shortened if need be. */
export const NODE_LABEL = 'weft.mesh/node';

export interface Watching {
  client: KubeClient;
  log: Logger;
  onChange: () => void;
}

export interface Checked {
  readonly metadata: ObjectMeta & { namespace: string; uid: string };
  /** Its latest valid version. */
  readonly service: CheckedService | undefined;
  readonly status: HealthStatus;
}

export interface SliceEndpoint {
  addresses: string[];
  conditions: { ready: boolean; serving: boolean; terminating: boolean };
  nodeName: string;
  zone?: string;
  targetRef?: { kind: 'Pod'; namespace: string; name: string; uid: string };
}

export interface Slice extends KubeObject {
  addressType: string;
  ports: { name: string; port: number; protocol: string; appProtocol?: string }[];
  endpoints: SliceEndpoint[];
}

interface RawNode extends KubeObject {
  status?: { conditions?: { type: string; status: string }[] };
}

export interface KnownNode {
  readonly alive: boolean;
  readonly zone: string | undefined;
}

export const isTrue = (conditions: { type: string; status: string }[] = [], wanted: string): boolean =>
  conditions.some(({ type, status }) => type === wanted && status === 'True');

export const ownerOf = ({ metadata }: KubeObject, kind = KIND): string | undefined =>
  metadata.ownerReferences?.find((owner) => owner.controller && owner.kind === kind)?.uid;

function readChecked(
  object: KubeObject & { spec?: unknown; status?: unknown },
  previous: Checked | undefined,
): Checked {
  const { apiVersion, kind, spec, status } = object;
  const { name, namespace = '', uid = '', resourceVersion, generation, deletionTimestamp } = object.metadata;
  const { labels, annotations } = object.metadata;
  const stored = { apiVersion, kind, metadata: { name, namespace, labels, annotations }, spec };
  const { resource } = checkResource(stored, { stored: true });
  const lastGood = previous?.metadata.uid === uid ? previous.service : undefined;
  return {
    metadata: { name, namespace, uid, resourceVersion, generation, deletionTimestamp },
    service: resource?.kind === KIND ? resource : lastGood,
    status: readHealthStatus(status),
  };
}

export const watchChecked = (watching: Watching): Watch<KubeObject, Checked> =>
  new Watch({ ...watching, type: CHECKED, servedAs: [CHECKED.apiVersion], reduce: readChecked });

/** `node` is a value of `NODE_LABEL`. */
export const watchSlices = (watching: Watching, node?: string): Watch<Partial<Slice> & KubeObject, Slice> =>
  new Watch({
    ...watching,
    type: API.EndpointSlice,
    labelSelector: [...Object.entries(MANAGER), node ? [NODE_LABEL, node] : [NODE_LABEL]]
      .map((t) => t.join('='))
      .join(),
    reduce: ({ metadata: { name, namespace, resourceVersion, labels, ownerReferences }, ...slice }): Slice => ({
      metadata: { name, namespace, resourceVersion, labels, ownerReferences },
      addressType: slice.addressType ?? '',
      ports: slice.ports ?? [],
      endpoints: slice.endpoints ?? [],
    }),
  });

export const watchNodes = (watching: Watching, fieldSelector?: string): Watch<RawNode, KnownNode> =>
  new Watch({
    ...watching,
    type: API.Node,
    fieldSelector,
    reduce: ({ metadata, status }) => ({
      alive: isTrue(status?.conditions, 'Ready'),
      zone: metadata.labels?.['topology.kubernetes.io/zone'],
    }),
  });

/** Only over the version that was read, since the agents and the controller share its lists. */
export function patchStatus(client: KubeClient, { metadata }: Checked, status: object): Promise<unknown> {
  const patch = { metadata: { resourceVersion: metadata.resourceVersion }, status };
  return client.patch(CHECKED, metadata, patch, { subresource: 'status' }).catch(unlessOvertaken);
}
