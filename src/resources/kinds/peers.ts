// Deckhouse's IstioFederation and IstioMulticluster, and the label that exports a Service to federated peers.
import type { Finding } from '../problem.ts';
import type { ResourceOf } from '../resource.ts';
import { fields, flag, text, textOrEmpty } from '../schema/fields.ts';
import { expecting, objectName } from '../schema/names.ts';
import { different, ruled } from '../schema/notes.ts';

export const PUBLIC_SERVICE_LABEL = 'federation.istio.deckhouse.io/public-service';
export const PEER_KINDS = ['IstioFederation', 'IstioMulticluster'] as const;
/** In a policy it stands for the mesh's own domain, so no policy could name a peer that has it. */
export const RESERVED_DOMAIN = 'cluster.local';

export type PeerKind = (typeof PEER_KINDS)[number];
export type PeerResource = ResourceOf<PeerKind>;

function isEndpoint(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, username, password, search, hash } = new URL(text);
  return protocol === 'https:' && username + password + search + hash === '';
}

const metadataEndpoint = different(
  text(expecting('an https URL without a query, such as https://mesh.example.com/metadata/', isEndpoint)),
  "it must be https, since the peer's root comes from there",
);

const metadata = ruled(
  fields({
    ca: textOrEmpty((pem) => (pem.includes('-----BEGIN CERTIFICATE-----') ? undefined : 'is not a PEM certificate')),
    insecureSkipVerify: flag,
  }),
  ({ insecureSkipVerify }, report) => {
    if (insecureSkipVerify) report.warning('anyone on the way to the peer can pose as it', 'insecureSkipVerify');
  },
);

const trustDomain = ruled(
  different(text(objectName), "the peer's root vouches for this domain alone"),
  (name, report) => {
    if (name === RESERVED_DOMAIN)
      report.warning(`a peer in ${RESERVED_DOMAIN} is skipped: give it a domain of its own`);
  },
);

export const federationSpec = fields({ metadata }).extend({ metadataEndpoint, trustDomain });
export const multiclusterSpec = fields({ metadata, enableIngressGateway: flag }).extend({ metadataEndpoint });

export function checkPublicService({ metadata, spec }: ResourceOf<'Service'>): Finding[] {
  if (!(PUBLIC_SERVICE_LABEL in metadata.labels)) return [];
  const warning = (message: string, ...at: (string | number)[]): Finding => ({
    severity: 'warning',
    path: ['spec', ...at],
    message,
  });
  if (spec.type === 'ExternalName') return [warning('an ExternalName Service is not exported to peers', 'type')];
  return (spec.ports ?? []).flatMap(({ name, protocol = 'TCP' }, index) => {
    if (!name) return warning('a port without a name is not exported to peers', 'ports', index);
    return protocol === 'TCP' ? [] : warning(`a ${protocol} port is not exported to peers`, 'ports', index, 'protocol');
  });
}
