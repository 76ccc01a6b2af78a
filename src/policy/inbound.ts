// A workload's inbound configuration, compiled. Each push makes a new one.
import type { ServiceName } from '#proto/common';
import type { Inbound, InboundPort, MtlsMode } from '#proto/proxy';
import { splitHostPort } from '../base/address.ts';
import { canonicalHost } from '../base/host-names.ts';
import { Authorizer } from './authorization.ts';
import { JwtAuthenticator } from './jwt.ts';
import { readMeshServerName } from './server-name.ts';

const DEFAULT_HTTP_PORT = 80;

/** Whether `name` is the service's own, in any of its lengths. */
const isNameOf = (service: ServiceName | undefined, name: string): boolean =>
  service !== undefined && (service.host === name || service.host.startsWith(`${name}.`));

export class InboundPolicy {
  readonly config: Inbound;
  readonly authorizer: Authorizer;
  readonly jwt: JwtAuthenticator;

  /** Throws on a rule that cannot be enforced. */
  constructor(config: Inbound, previous: InboundPolicy | undefined) {
    this.config = config;
    this.authorizer = new Authorizer(config.authorization);
    this.jwt = new JwtAuthenticator(config.jwtRules, previous?.jwt);
  }

  declared(port: number): InboundPort | undefined {
    return this.config.ports.find(({ number }) => number === port);
  }

  /** Without a port: whether any port might. */
  allowsPlaintext(port: number | undefined): boolean {
    return this.#modes(port).some((mode) => mode === 'MTLS_MODE_PERMISSIVE' || mode === 'MTLS_MODE_DISABLE');
  }

  allowsMtls(port: number | undefined): boolean {
    return this.#modes(port).some((mode) => mode !== 'MTLS_MODE_DISABLE');
  }

  /** The workload port that a meshed caller's SNI leads to. A call to the workload's address names that port itself. */
  portForServerName(serverName: string): number | undefined {
    const named = readMeshServerName(serverName);
    if (!named) return undefined;
    return this.#portOfService(named.host, named.port)?.number ?? named.port;
  }

  /** The declared port for a caller that can say only `Host`. */
  portForAuthority(authority: string): number | undefined {
    const { host = '', port } = splitHostPort(authority) ?? {};
    const own = port === undefined ? undefined : this.declared(port);
    const served = own ?? this.#portOfService(canonicalHost(host), port ?? DEFAULT_HTTP_PORT);
    return served?.number ?? this.onlyPort();
  }

  onlyPort(): number | undefined {
    const { ports } = this.config;
    return ports.length === 1 ? ports[0]?.number : undefined;
  }

  /** The service that a caller meant, for metrics. It is always one that selects this workload. */
  serviceFor(port: number, serverName: string, authority: string): ServiceName | undefined {
    const services = this.declared(port)?.services.map(({ service }) => service) ?? [];
    const name = readMeshServerName(serverName)?.host ?? canonicalHost(splitHostPort(authority)?.host ?? '');
    return services.find((service) => isNameOf(service, name)) ?? services[0];
  }

  #portOfService(name: string, servicePort: number): InboundPort | undefined {
    return this.config.ports.find(({ services }) =>
      services.some(({ service, port }) => port === servicePort && isNameOf(service, name)),
    );
  }

  #modes(port: number | undefined): MtlsMode[] {
    const { portMtls, defaultMtls } = this.config;
    return port === undefined ? [defaultMtls, ...Object.values(portMtls)] : [portMtls[port] ?? defaultMtls];
  }
}
