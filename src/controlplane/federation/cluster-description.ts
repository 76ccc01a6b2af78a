// This cluster's Services and their members, as the Kubernetes objects that its other clusters read.
import { EXPORT_ANNOTATION, type Definition } from '../compile/definitions.ts';
import { sharedServices } from '../compile/federation/exports.ts';
import { labelsOf } from '../compile/identity.ts';
import { groupBy } from '../compile/matching.ts';
import { type Member, membersOf } from '../compile/members.ts';
import type { Mesh } from '../compile/mesh.ts';
import { acceptsMtls } from '../compile/peer-modes.ts';
import { TLS_MODE_LABEL, type Workload } from '../store/workload.ts';
import {
  MAX_SLICE_ENDPOINTS,
  SERVICE_NAME_LABEL,
  type SharedKind,
  type SharedObject,
  SIDECAR_PORT_ANNOTATION,
} from './cluster-objects.ts';
import { PROTOCOL_NAMES } from './imports.ts';

/** A pod and a WorkloadEntry may have the same name. */
const podNameOf = ({ kind, metadata }: Workload): string => (kind === 'Pod' ? metadata.name : `${metadata.name}.entry`);

function serviceOf({ metadata: { name, namespace }, ports, exportTo }: Definition): SharedObject<'services'> {
  return {
    metadata: { name, namespace, annotations: exportTo && { [EXPORT_ANNOTATION]: exportTo.join() } },
    spec: {
      ports: ports.map((port) => ({
        name: port.name,
        port: port.number,
        appProtocol: PROTOCOL_NAMES[port.protocol]?.toLowerCase(),
      })),
    },
  };
}

function slicesOf(mesh: Mesh, definition: Definition, members: Member[]): SharedObject<'slices'>[] {
  const { name, namespace } = definition.metadata;
  const portsOf = (member: Member): SharedObject<'slices'>['ports'] =>
    definition.ports.flatMap((servicePort) => {
      const port = member.portFor(servicePort);
      // Other clusters choose mTLS by the pod, so a meshed pod's port that refuses it is of no use to them.
      const usable = port !== undefined && (!member.workload.meshed || acceptsMtls(mesh, member.workload, port));
      return usable ? { name: servicePort.name, port } : [];
    });
  const groups = groupBy(members, (member) => JSON.stringify(portsOf(member))).flatMap((group) =>
    groupBy([...group.entries()], ([index]) => Math.floor(index / MAX_SLICE_ENDPOINTS)).map((entries) => ({
      ports: portsOf(group[0]),
      members: entries.map(([, member]) => member),
    })),
  );
  return groups.map((group, index) => ({
    metadata: { name: `${name}.${index}`, namespace, labels: { [SERVICE_NAME_LABEL]: name } },
    ports: group.ports,
    endpoints: group.members.map(({ workload, address, serving, terminating }) => ({
      addresses: [address],
      conditions: { ready: serving && !terminating, serving, terminating },
      targetRef: workload.metadata.name ? { name: podNameOf(workload) } : undefined,
    })),
  }));
}

function podOf(workload: Workload): SharedObject<'pods'> {
  const { metadata, serviceAccount, sidecarPort, meshed } = workload;
  return {
    metadata: {
      name: podNameOf(workload),
      namespace: metadata.namespace,
      labels: { ...labelsOf(workload), [TLS_MODE_LABEL]: meshed ? 'istio' : 'disabled' },
      annotations: sidecarPort ? { [SIDECAR_PORT_ANNOTATION]: String(sidecarPort) } : undefined,
    },
    spec: { serviceAccountName: serviceAccount || 'default' },
  };
}

/** What it has from other clusters is not passed on. */
export function describeCluster(mesh: Mesh): Record<SharedKind, SharedObject[]> {
  const all = sharedServices(mesh).map(({ definition }) => ({
    definition,
    members: membersOf(mesh, definition).filter(
      ({ workload }) => workload.metadata.namespace === definition.metadata.namespace,
    ),
  }));
  const workloads = new Set(all.flatMap(({ members }) => members.map(({ workload }) => workload)));
  return {
    services: all.map(({ definition }) => serviceOf(definition)),
    slices: all.flatMap(({ definition, members }) => slicesOf(mesh, definition, members)),
    pods: [...workloads].filter(({ metadata }) => metadata.name).map(podOf),
  };
}
