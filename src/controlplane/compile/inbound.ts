import { type Inbound, type InboundPort, MtlsMode } from '#proto/proxy';
import type { SidecarSpec } from '../../resources/kinds/sidecar.ts';
import type { Workload } from '../store/workload.ts';
import type { Caller } from './caller.ts';
import { withPeersInMind } from './federation/trust.ts';
import { policyFor, trafficRuleFor } from './host-rules.ts';
import { serviceNameOf } from './identity.ts';
import { type ServedPort, servedPorts } from './members.ts';
import type { Mesh } from './mesh.ts';
import { candidatePolicies, mtlsModesOf, policyTargetOf } from './peer-modes.ts';
import { compileProbeAccess } from './probe-access.ts';
import { protocolNamed, protocolOfPort } from './protocols.ts';
import { compileAuthorization } from './security/authorization.ts';
import { compileJwtRules } from './security/jwt-rules.ts';
import type { KeyLookup } from './security/key-source.ts';
import { compileRateLimits } from './security/rate-limits.ts';
import { poolOf } from './traffic-policy.ts';

type Listener = NonNullable<SidecarSpec['ingress']>[number];

/** What each source says about one port of the workload. */
interface Declaration {
  readonly served: ServedPort[];
  listener?: Listener;
  entryName?: string;
}

function declarationsOf(mesh: Mesh, workload: Workload, sidecar: SidecarSpec | undefined): Map<number, Declaration> {
  const declarations = new Map<number, Declaration>();
  const on = (port: number): Declaration => {
    const declaration = declarations.get(port) ?? { served: [] };
    declarations.set(port, declaration);
    return declaration;
  };
  for (const served of servedPorts(mesh, workload)) on(served.workloadPort).served.push(served);
  for (const listener of sidecar?.ingress ?? []) on(listener.port.number).listener = listener;
  if (workload.kind === 'WorkloadEntry')
    for (const [name, port] of Object.entries(workload.ports)) on(port).entryName ??= name;
  return declarations;
}

function portOf(mesh: Mesh, caller: Caller, number: number, { served, listener, entryName }: Declaration): InboundPort {
  const [first] = served;
  const rule = first && trafficRuleFor(mesh, caller, serviceNameOf(first.definition));
  const connectionPool =
    listener?.connectionPool ??
    caller.sidecar?.inboundConnectionPool ??
    (first && policyFor(rule, first.port.number, '').connectionPool);
  return {
    number,
    protocol: listener?.port.protocol
      ? protocolNamed(listener.port.protocol)
      : (first?.port.protocol ?? protocolOfPort(number, entryName)),
    services: served.map(({ definition, port }) => ({ service: serviceNameOf(definition), port: port.number })),
    pool: poolOf({ connectionPool }, mesh.config),
    defaultEndpoint: listener?.defaultEndpoint?.replace(/^(?:0\.0\.0\.0|\[::\]):/, ':') ?? '',
  };
}

export function compileInbound(mesh: Mesh, workload: Workload, caller: Caller, keysOf: KeyLookup): Inbound {
  const { config, rootNamespace, trustDomain } = mesh;
  const target = policyTargetOf(workload);
  const { defaultMtls, portMtls } = mtlsModesOf(mesh, workload);
  // The proxy does not end the application's TLS, so a port that asks for that takes nothing less than mTLS.
  const guarded = (caller.sidecar?.ingress ?? [])
    .filter(({ tls }) => tls)
    .map(({ port }) => [port.number, MtlsMode.STRICT] as const);
  const policies = withPeersInMind(mesh, workload, candidatePolicies(mesh, 'AuthorizationPolicy', workload));
  return {
    ports: [...declarationsOf(mesh, workload, caller.sidecar)]
      .sort(([a], [b]) => a - b)
      .map(([number, declaration]) => portOf(mesh, caller, number, declaration)),
    defaultMtls,
    portMtls: { ...portMtls, ...Object.fromEntries(guarded) },
    jwtRules: compileJwtRules(
      target,
      candidatePolicies(mesh, 'RequestAuthentication', workload),
      rootNamespace,
      keysOf,
    ),
    authorization: compileAuthorization(target, policies, {
      ...config,
      rootNamespace,
      trustDomain,
      // Policies were written for the domain in the settings, and a DENY that names it must not miss.
      trustDomainAliases: [...(config.trustDomainAliases ?? []), config.trustDomain ?? trustDomain],
    }),
    probeAccess: compileProbeAccess(mesh, workload),
    rateLimits: compileRateLimits(target, candidatePolicies(mesh, 'RateLimit', workload), rootNamespace),
  };
}
