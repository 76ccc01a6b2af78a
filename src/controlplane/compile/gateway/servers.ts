// The servers of the Istio Gateways that select a workload, and the VirtualServices that are bound to them.
import { ClientCertificateMode, ClientValidation, ListenerKind, ServerTls } from '#proto/gateway';
import { canonicalHost, hostCovers } from '../../../base/host-names.ts';
import { PORTS } from '../../../base/ports.ts';
import { type GatewayServer, whyUnserved } from '../../../resources/kinds/gateway.ts';
import type { ResourceOf } from '../../../resources/resource.ts';
import { isHttp, isTls } from '../../../resources/schema/protocols.ts';
import { Lookup, qualifiedName } from '../../store/table.ts';
import type { Workload } from '../../store/workload.ts';
import { audienceOf, reaches, selects } from '../matching.ts';
import { servedPorts } from '../members.ts';
import type { Mesh } from '../mesh.ts';
import { tlsDefaultsOf } from '../tls-defaults.ts';
import { isTrusted } from './identity.ts';
import { secretData, secretName, trustIn } from './secrets.ts';

type VirtualService = ResourceOf<'VirtualService'>;

/** The mesh's own keys are never a server's. */
const CA_SECRETS = ['cacerts', 'istio-ca-secret', 'weft-ca'];
const VERSIONS = { TLS_AUTO: '', TLSV1_0: 'TLSv1', TLSV1_1: 'TLSv1.1', TLSV1_2: 'TLSv1.2', TLSV1_3: 'TLSv1.3' };

export interface Server {
  readonly gateway: ResourceOf<'Gateway'>;
  readonly spec: GatewayServer;
  /** Where the workload listens for it. */
  readonly port: number;
  readonly kind: ListenerKind;
  readonly hosts: readonly { readonly namespace: string; readonly host: string }[];
}

function listeningPort(mesh: Mesh, workload: Workload, number: number): number | undefined {
  if (number === 80 || number === 443) return workload.ports[number === 80 ? 'http' : 'https'];
  const port = servedPorts(mesh, workload).find((served) => served.port.number === number)?.workloadPort ?? number;
  return Object.values<number>(PORTS).includes(port) ? undefined : port;
}

function serverOf(gateway: Server['gateway'], spec: GatewayServer, port: number): Server {
  const { protocol } = spec.port;
  const hosts = spec.hosts.map((entry) => {
    const [host = '', namespace = '*'] = entry.split('/').reverse();
    return { namespace: namespace === '.' ? gateway.metadata.namespace : namespace, host: canonicalHost(host) };
  });
  const kind = isTls(protocol) ? ListenerKind.TLS : isHttp(protocol) ? ListenerKind.UNSPECIFIED : ListenerKind.TCP;
  return { gateway, spec, port, kind, hosts };
}

/** Oldest first. */
export function serversOf(mesh: Mesh, workload: Workload): Server[] {
  return mesh.store
    .table('Gateway')
    .all()
    .filter(({ spec }) => selects(spec.selector, workload.labels))
    .flatMap((gateway) =>
      gateway.spec.servers.flatMap((spec) => {
        const port = whyUnserved(spec) ? undefined : listeningPort(mesh, workload, spec.port.number);
        return port === undefined ? [] : [serverOf(gateway, spec, port)];
      }),
    );
}

export const passesThrough = ({ kind, spec }: Server): boolean =>
  kind === ListenerKind.TLS && (spec.tls?.mode ?? 'PASSTHROUGH') === 'PASSTHROUGH';

/** As `namespace/name`, from any of the ways in which a VirtualService of `home` may write it. */
export function gatewayNamed(written: string, home: string): string {
  const [name = '', namespace = '.'] = written.includes('/') ? written.split('/').reverse() : written.split('.');
  return `${namespace === '.' ? home : namespace}/${name}`;
}

const byGateway = ({ store }: Mesh): Lookup<VirtualService> =>
  new Lookup(store.table('VirtualService'), ({ spec, metadata }) =>
    (spec.gateways ?? []).filter((name) => name !== 'mesh').map((name) => gatewayNamed(name, metadata.namespace)),
  );

/** Of each pair of which one covers the other, the narrower. */
export function narrowed(patterns: readonly string[], hosts: readonly string[]): string[] {
  const pairs = patterns.flatMap((pattern) => hosts.map((host) => [pattern, canonicalHost(host)] as const));
  return [...new Set(pairs.flatMap(([a, b]) => (hostCovers(a, b) ? [b] : hostCovers(b, a) ? [a] : [])))];
}

/** Oldest first, each with the hosts that it and the server have in common. */
export function boundServices(
  mesh: Mesh,
  workload: Workload,
  server: Server,
): { resource: VirtualService; hosts: string[] }[] {
  const fallback = mesh.config.defaultVirtualServiceExportTo ?? ['*'];
  return mesh
    .lookup(byGateway)
    .get(qualifiedName(server.gateway))
    .flatMap((resource) => {
      const { metadata, spec } = resource;
      const open = server.hosts.filter(({ namespace }) => namespace === '*' || namespace === metadata.namespace);
      const hosts = narrowed(
        open.map(({ host }) => host),
        spec.hosts ?? [],
      );
      const isVisible = reaches(audienceOf(spec.exportTo, fallback, metadata.namespace), workload.metadata.namespace);
      return isVisible && hosts.length > 0 ? [{ resource, hosts }] : [];
    });
}

/** The Secrets that a credential's name may mean, best first. */
function placesOf(mesh: Mesh, workload: Workload, { gateway }: Server, credential: string): string[] {
  const [name = '', written] = credential
    .replace(/^kubernetes:\/\//, '')
    .split('/')
    .reverse();
  const namespaces = isTrusted(mesh, workload)
    ? [gateway.metadata.namespace, mesh.rootNamespace]
    : [workload.metadata.namespace];
  const allowed = [...new Set(namespaces)].filter((namespace) => (written ?? namespace) === namespace);
  return CA_SECRETS.includes(name) ? [] : allowed.map((namespace) => secretName(namespace, name));
}

export function secretsOfServer(mesh: Mesh, workload: Workload, server: Server): { keys: string[]; roots: string[] } {
  const { credentialName, credentialNames = [], caCertCredentialName, mode = '' } = server.spec.tls ?? {};
  const names = passesThrough(server) ? [] : credentialName ? [credentialName] : credentialNames;
  const roots = caCertCredentialName ? [caCertCredentialName] : names.flatMap((name) => [`${name}-cacert`, name]);
  const places = (some: string[]): string[] => some.flatMap((name) => placesOf(mesh, workload, server, name));
  return { keys: places(names), roots: mode.endsWith('MUTUAL') ? places(roots) : [] };
}

export function tlsOfServer(mesh: Mesh, workload: Workload, server: Server): ServerTls | undefined {
  const { tls } = server.spec;
  if (!tls || server.kind !== ListenerKind.TLS || passesThrough(server)) return undefined;
  const { keys, roots } = secretsOfServer(mesh, workload, server);
  const client = ClientValidation.create({
    mode: tls.mode === 'OPTIONAL_MUTUAL' ? ClientCertificateMode.OPTIONAL : ClientCertificateMode.UNSPECIFIED,
    ...roots.map((secret) => trustIn(secretData(mesh, secret))).find(({ caCertificates }) => caCertificates),
    subjectAltNames: tls.subjectAltNames,
    spkiDigests: tls.verifyCertificateSpki,
    certificateDigests: tls.verifyCertificateHash?.map((digest) => digest.replaceAll(':', '').toLowerCase()),
  });
  const defaults = tlsDefaultsOf(mesh);
  return ServerTls.create({
    certificates: keys,
    minVersion: VERSIONS[tls.minProtocolVersion ?? 'TLS_AUTO'] || defaults.minVersion,
    maxVersion: VERSIONS[tls.maxProtocolVersion ?? 'TLS_AUTO'],
    ciphers: tls.cipherSuites?.join(':') || defaults.ciphers,
    curves: defaults.curves,
    preferServerCiphers: true,
    client: tls.mode === 'SIMPLE' ? undefined : client,
  });
}
