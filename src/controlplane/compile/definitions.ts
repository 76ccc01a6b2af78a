// Services and ServiceEntries in one form: a host, its ports, and where its endpoints come from.
import { Protocol } from '#proto/common';
import { Resolution } from '#proto/upstream';
import { type Cidr, parseCidr } from '../../base/address.ts';
import { canonicalHost } from '../../base/host-names.ts';
import type { ResourceOf } from '../../resources/resource.ts';
import { type Workload, workloadOfSpec } from '../store/workload.ts';
import type { Labels } from './matching.ts';
import { protocolNamed, protocolOfPort } from './protocols.ts';

export const EXPORT_ANNOTATION = 'networking.istio.io/exportTo';

export interface DefinedPort {
  readonly number: number;
  readonly name: string;
  readonly protocol: Protocol;
  /** A number, or the name of a workload's port. */
  readonly target: number | string;
}

export type Membership =
  | { readonly by: 'selector'; readonly selector: Labels }
  | { readonly by: 'list'; readonly workloads: readonly Workload[] }
  | { readonly by: 'slices' };

export interface Definition {
  readonly resource: ResourceOf<'Service' | 'ServiceEntry'>;
  readonly metadata: Definition['resource']['metadata'];
  readonly host: string;
  readonly ports: readonly DefinedPort[];
  readonly addresses: readonly Cidr[];
  readonly resolution: Resolution;
  readonly members: Membership;
  readonly exportTo: readonly string[] | undefined;
  /** Outside the mesh, and so never given mTLS unasked. */
  readonly external: boolean;
  /** The name that an ExternalName Service stands for. */
  readonly aliasOf?: string;
}

const RESOLUTIONS = {
  NONE: Resolution.PASSTHROUGH,
  DYNAMIC_DNS: Resolution.PASSTHROUGH,
  STATIC: Resolution.UNSPECIFIED,
  DNS: Resolution.DNS,
  DNS_ROUND_ROBIN: Resolution.DNS_FIRST,
};

/** An ExternalName Service need not list ports. */
const WEB_PORTS: DefinedPort[] = [
  { number: 80, name: 'web', protocol: Protocol.UNSPECIFIED, target: 80 },
  { number: 443, name: 'https', protocol: Protocol.TLS, target: 443 },
];

const rangesOf = (texts: readonly (string | undefined)[]): Cidr[] =>
  [...new Set(texts)].flatMap((text) => parseCidr(text ?? '') ?? []);

const named = (address: string, { namespace }: Definition['metadata']): Membership => ({
  by: 'list',
  workloads: [workloadOfSpec({ name: '', namespace }, { address })],
});

export const isHeadless = ({ resource, resolution }: Definition): boolean =>
  resource.kind === 'Service' && resolution === Resolution.PASSTHROUGH;

function defineService(resource: ResourceOf<'Service'>, dnsDomain: string): Definition {
  const { metadata, spec } = resource;
  const { selector = {}, clusterIP, clusterIPs = [], externalIPs = [] } = spec;
  const ports = (spec.ports ?? [])
    .filter(({ protocol = 'TCP', appProtocol }) => protocol === 'TCP' && appProtocol?.toLowerCase() !== 'udp')
    .map(({ port, name = '', appProtocol, targetPort }) => ({
      number: port,
      name,
      protocol: protocolOfPort(port, name, appProtocol),
      target: targetPort || port,
    }));
  const exportTo = metadata.annotations[EXPORT_ANNOTATION]?.split(',').map((entry) => entry.trim());
  const host = `${metadata.name}.${metadata.namespace}.svc.${dnsDomain}`;
  const common = { resource, metadata, host, exportTo: exportTo?.filter(Boolean) };
  if (spec.type === 'ExternalName') {
    const aliasOf = canonicalHost(spec.externalName ?? '');
    return {
      ...common,
      ports: ports.length > 0 ? ports.map((port) => ({ ...port, target: port.number })) : WEB_PORTS,
      addresses: [],
      resolution: Resolution.DNS,
      members: named(aliasOf, metadata),
      external: true,
      aliasOf,
    };
  }
  return {
    ...common,
    ports,
    addresses: rangesOf([clusterIP, ...clusterIPs, ...externalIPs]),
    resolution: (clusterIP || clusterIPs[0]) === 'None' ? Resolution.PASSTHROUGH : Resolution.UNSPECIFIED,
    members: Object.keys(selector).length > 0 ? { by: 'selector', selector } : { by: 'slices' },
    external: false,
  };
}

function defineEntry(resource: ResourceOf<'ServiceEntry'>): Definition[] {
  const { metadata, spec } = resource;
  const resolution = RESOLUTIONS[spec.resolution ?? 'NONE'];
  const workloads = (spec.endpoints ?? []).map((endpoint) => workloadOfSpec({ ...metadata, name: '' }, endpoint));
  const membersOf = (host: string): Membership => {
    if (resolution === Resolution.PASSTHROUGH) return { by: 'list', workloads: [] };
    if (spec.workloadSelector) return { by: 'selector', selector: spec.workloadSelector.labels ?? {} };
    if (workloads.length > 0 || resolution === Resolution.UNSPECIFIED) return { by: 'list', workloads };
    return named(host, metadata);
  };
  const ports = (spec.ports ?? [])
    .filter(({ protocol }) => protocol?.toUpperCase() !== 'UDP')
    .map(({ number, name, protocol = '', targetPort }) => ({
      number,
      name,
      protocol: protocolNamed(protocol),
      target: targetPort || number,
    }));
  const addresses = rangesOf(spec.addresses ?? []);
  return [...new Set(spec.hosts.map(canonicalHost))].map((host) => ({
    resource,
    metadata,
    host,
    ports,
    addresses,
    resolution,
    members: membersOf(host),
    exportTo: spec.exportTo,
    external: spec.location !== 'MESH_INTERNAL',
  }));
}

export function definitionsOf(resource: Definition['resource'], dnsDomain: string): Definition[] {
  return resource.kind === 'Service' ? [defineService(resource, dnsDomain)] : defineEntry(resource);
}
