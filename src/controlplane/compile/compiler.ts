import type { Peer } from '#proto/common';
import type { Resource } from '#proto/discovery';
import { type MeshSettings, PathNormalization, ProxyConfig, type RotationStep } from '#proto/proxy';
import { isPort, parseIp } from '../../base/address.ts';
import { GATEWAY_KEY, hostKey, PROXY_KEY } from '../../base/discovery-keys.ts';
import { identityKey, Signals } from '../../base/tracking.ts';
import type { Store } from '../store/store.ts';
import type { Workload } from '../store/workload.ts';
import { compileAddressOwner, compilePortClaim } from './addresses.ts';
import { type Caller, callerOf, namedHosts } from './caller.ts';
import { isEastWestGateway, resolveForEastWest } from './federation/east-west.ts';
import { peerTrustDomains } from './federation/trust.ts';
import type { Fingerprints } from './fingerprints.ts';
import { resolveForGateway } from './gateway/gateway.ts';
import { isGateway } from './gateway/identity.ts';
import { compileHostRoutes } from './host-routes.ts';
import { labelsOf, peerOf, spiffeIdOf } from './identity.ts';
import { compileInbound } from './inbound.ts';
import { indexMesh } from './mesh-index.ts';
import { Mesh, type MeshOptions } from './mesh.ts';
import { isAgent } from './probe-access.ts';
import { bringing } from './references.ts';
import type { KeyLookup } from './security/key-source.ts';
import { compileService } from './service.ts';
import { compileTelemetry } from './telemetry.ts';
import { connectTimeoutOf } from './traffic-policy.ts';

const ROOTS = 'roots';
const KEYS = 'keys';

export interface CompilerOptions extends MeshOptions {
  /** PEM of the mesh's own roots. */
  readonly roots: string;
}

/**
 * From the store to what a proxy runs on. It does no I/O and needs no server. Within a tracked computation, results
 * are shared between the workloads that they are the same for, and kept until something that they rest on changes.
 */
export class Compiler {
  readonly fingerprints: Fingerprints;
  readonly mesh: Mesh;
  readonly #signals = new Signals();
  #roots: string;
  #rotation: RotationStep | undefined;
  #keysOf: KeyLookup = () => undefined;

  constructor(store: Store, options: CompilerOptions) {
    this.mesh = new Mesh(store, options);
    this.#roots = options.roots;
    this.fingerprints = indexMesh(this.mesh);
  }

  setRoots(roots: string, rotation?: RotationStep): void {
    this.#rotation = rotation;
    this.#roots = roots;
    this.#signals.changed(ROOTS);
  }

  /** Call it again whenever the lookup's answers have changed. */
  setKeys(keysOf: KeyLookup): void {
    this.#keysOf = keysOf;
    this.#signals.changed(KEYS);
  }

  /** The workload of this name that has a proxy, and if given that SPIFFE id. */
  meshedWorkload(namespace: string, name: string, id?: string): Workload | undefined {
    const { store, trustDomain } = this.mesh;
    return store
      .workloadsNamed(namespace, name)
      .find((workload) => workload.meshed && (id === undefined || id === spiffeIdOf(workload, trustDomain)));
  }

  /** The health-check agent of this name and SPIFFE id. It has no proxy, and is told only whom to trust. */
  agent(namespace: string, name: string, id: string): Workload | undefined {
    return this.mesh.store
      .workloadsNamed(namespace, name)
      .find((workload) => isAgent(this.mesh, workload) && id === spiffeIdOf(workload, this.mesh.trustDomain));
  }

  peerOf(workload: Workload): Peer {
    return peerOf(workload, this.mesh.trustDomain);
  }

  /** What a discovery key means to a workload. Nothing if it names nothing that the workload may see. */
  resolve(workload: Workload, key: string): Resource | undefined {
    const mesh = this.mesh;
    if (!workload.meshed && isAgent(mesh, workload)) return key === PROXY_KEY ? this.#trustAlone() : undefined;
    if (key === PROXY_KEY) return mesh.shared(`proxy ${identityKey(workload)}`, () => this.#proxy(workload));
    if (isEastWestGateway(workload)) return resolveForEastWest(mesh, workload, key);
    if (/^(?:gateway$|vhost\/|certificate\/)/.test(key)) return resolveForGateway(mesh, workload, key);
    const caller = callerOf(mesh, workload);
    return mesh.shared(`outbound ${identityKey(caller)} ${key}`, () => this.#outbound(caller, key));
  }

  #outbound(caller: Caller, key: string): Resource | undefined {
    const mesh = this.mesh;
    const [, kind, name = ''] = /^(\w+)\/(.*)$/s.exec(key) ?? [];
    if (kind === 'host') return compileHostRoutes(mesh, caller, name);
    if (kind === 'service') return compileService(mesh, caller, name);
    if (kind === 'port') return isPort(Number(name)) ? compilePortClaim(mesh, caller, Number(name)) : undefined;
    const ip = kind === 'address' ? parseIp(name) : undefined;
    return ip && compileAddressOwner(mesh, caller, ip);
  }

  #proxy(workload: Workload): Resource {
    const caller = callerOf(this.mesh, workload);
    const keysOf: KeyLookup = (source) => {
      this.#signals.read(KEYS);
      return this.#keysOf(source);
    };
    const value: ProxyConfig = {
      self: this.peerOf(workload),
      locality: workload.locality,
      labels: labelsOf(workload),
      mesh: this.#settings(caller),
      inbound: compileInbound(this.mesh, workload, caller, keysOf),
      preload: namedHosts(caller).map(hostKey),
      telemetry: compileTelemetry(this.mesh, workload),
    };
    return bringing(
      { kind: { $case: 'proxy', value } },
      isGateway(workload) || isEastWestGateway(workload) ? [GATEWAY_KEY] : [],
    );
  }

  #trustAlone(): Resource {
    this.#signals.read(ROOTS);
    const mesh = { trustDomains: [{ name: this.mesh.trustDomain, roots: this.#roots }], rotation: this.#rotation };
    return { kind: { $case: 'proxy', value: ProxyConfig.create({ mesh }) } };
  }

  #settings({ registryOnly }: Caller): MeshSettings {
    const { config, dnsDomain, trustDomain } = this.mesh;
    const normalization = config.pathNormalization?.normalization ?? 'BASE';
    const { minProtocolVersion, cipherSuites = [] } = config.meshMTLS ?? {};
    this.#signals.read(ROOTS);
    return {
      dnsDomain,
      trustDomains: [
        { name: trustDomain, aliases: config.trustDomainAliases ?? [], roots: this.#roots },
        ...peerTrustDomains(this.mesh),
      ],
      rotation: this.#rotation,
      registryOnly,
      pathNormalization:
        PathNormalization[normalization === 'BASE' || normalization === 'DEFAULT' ? 'UNSPECIFIED' : normalization],
      connectTimeoutMs: connectTimeoutOf(config),
      modernTlsOnly: minProtocolVersion === 'TLSV1_3' || cipherSuites.length > 0,
    };
  }
}
