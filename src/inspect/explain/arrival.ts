// The destination's sidecar: mTLS, then CUSTOM, tokens and authorization, in the order of the proxy.
import type { Endpoint } from '#proto/upstream';
import { joinHostPort } from '../../base/address.ts';
import type { HttpRequest } from '../../base/request.ts';
import { groupBy } from '../../controlplane/compile/matching.ts';
import { workloadAt } from '../../controlplane/compile/members.ts';
import { mtlsModesOf } from '../../controlplane/compile/peer-modes.ts';
import { isCaptured, type Workload } from '../../controlplane/store/workload.ts';
import { type Decision, describeDecision, type RuleRef } from '../../policy/authorization.ts';
import { Subject } from '../../policy/authorization/subject.ts';
import { InboundPolicy } from '../../policy/inbound.ts';
import { isHttp, isOpaque } from '../../policy/protocols.ts';
import { addRequestContext, describeClientCert, forwardClientCert } from '../../policy/request-context.ts';
import { compileRequestMatches } from '../../policy/request-match.ts';
import { screen } from '../../policy/screening.ts';
import { isStandIn, type Place, placeOf } from '../mesh.ts';
import type { Arrival, Outcome } from './explanation.ts';
import { setting } from './settings.ts';
import { authenticate } from './tokens.ts';
import { ownerName, type Trip } from './trip.ts';
import { noteUnknownAddresses, unmatchedRules } from './unmatched.ts';
import { proxyConfigOf } from './ways.ts';

/** What leaves the caller's side. */
interface Hop {
  readonly request: HttpRequest | undefined;
  /** The SNI, if mTLS is used. */
  readonly serverName: string;
  readonly originatesTls: boolean;
}

type Judgement = Pick<Arrival, 'outcome'> & Partial<Pick<Arrival, 'settings' | 'unmatched'>>;

const placeOfRule = ({ mesh }: Trip, { policy, rule }: Partial<RuleRef>): Place | undefined =>
  policy === undefined || rule === undefined
    ? undefined
    : placeOf(mesh, `AuthorizationPolicy ${policy}`, 'spec', 'rules', rule);

const verdictOf = (decision: Decision): string =>
  describeDecision({ ...decision, audit: undefined, dryRun: undefined });

export function judge(trip: Trip, policy: InboundPolicy, subject: Subject): Judgement {
  const { request } = subject;
  const authorizer = policy.authorizer.forConnection(subject.facts);
  const custom = request && authorizer.customPolicy(request);
  const customPlace = custom && placeOfRule(trip, { policy: custom.name, rule: custom.rule });
  if (custom && !custom.authorizer)
    return {
      outcome: {
        verdict: 'deny',
        status: 403,
        reason: `denied by AuthorizationPolicy ${custom.name}, which has no usable provider`,
        place: customPlace,
      },
    };
  const provider = custom?.authorizer?.name;
  const settings = setting('custom', provider && `provider ${provider} is asked first`, customPlace);
  if (request) {
    const { token, rejection } = authenticate(trip, policy.config.jwtRules, request);
    const [rule] = [
      ...policy.config.jwtRules.filter(({ issuer }) => issuer === token?.claims.iss),
      ...policy.config.jwtRules,
    ];
    const place = rule && placeOf(trip.mesh, `RequestAuthentication ${rule.policy}`);
    if (rejection)
      return {
        settings,
        outcome: {
          verdict: 'deny',
          status: rejection.status,
          reason: `the token is refused: ${rejection.body}`,
          place,
        },
      };
    settings.push(...setting('token', place && (token ? 'accepted' : 'none is sent'), place));
    subject.token = token;
  }
  const decision = request ? authorizer.decideRequest(request, subject.token) : authorizer.decideTcp();
  const { allowed, audit, dryRun } = decision;
  const limits =
    request && allowed ? policy.config.rateLimits.filter(({ matches }) => compileRequestMatches(matches)(request)) : [];
  settings.push(
    ...setting('audit', audit && 'logged', audit && placeOfRule(trip, audit)),
    ...setting('dry run', dryRun && `would be ${verdictOf(dryRun)}`, dryRun && placeOfRule(trip, dryRun)),
    ...limits.flatMap(({ name, requests, periodMs }) =>
      setting('rate limit', `${requests} in ${periodMs / 1000}s, by RateLimit ${name}`),
    ),
  );
  const outcome: Outcome = { verdict: 'allow', reason: verdictOf(decision), place: placeOfRule(trip, decision) };
  if (allowed)
    return {
      settings,
      outcome: provider
        ? { ...outcome, verdict: 'conditional', reason: `if provider ${provider} agrees, ${outcome.reason}` }
        : outcome,
    };
  const unmatched = decision.policy === undefined ? unmatchedRules(trip, policy.config.authorization, subject) : [];
  return { settings, unmatched, outcome: { ...outcome, verdict: 'deny', status: request && 403 } };
}

function admit(trip: Trip, workload: Workload, endpoint: Endpoint, hop: Hop, policy: InboundPolicy): Judgement {
  const peer = endpoint.mtls ? trip.peer : undefined;
  const protocol = policy.declared(endpoint.port)?.protocol ?? 'PROTOCOL_UNSPECIFIED';
  const visible = !isOpaque(protocol) && (endpoint.mtls || !hop.originatesTls);
  const request = visible && hop.request ? { ...hop.request, headers: [...hop.request.headers] } : undefined;
  const failed = (reason: string, status?: number): Judgement => ({
    outcome: { verdict: 'unreachable', status, reason },
  });
  if (workload.sidecarPort > 0 && !policy.declared(endpoint.port))
    return failed(`the workload does not declare port ${endpoint.port}`, request && 404);
  if (!request && isHttp(protocol)) return failed(`port ${endpoint.port} of the workload takes only HTTP`);
  if (request) {
    const refusal = screen(request, proxyConfigOf(trip.mesh, trip.caller).mesh.pathNormalization);
    if (refusal) return failed(refusal.text, refusal.status);
    if (!peer) addRequestContext(request);
    forwardClientCert(
      request.headers,
      peer && describeClientCert(endpoint.peer?.identity ?? '', { id: `spiffe://${peer.principal}`, sha256: '' }),
    );
  }
  const subject = new Subject({
    peer,
    sourceIp: trip.sourceIp,
    destinationIp: endpoint.address,
    destinationPort: endpoint.port,
    sni: peer && hop.serverName,
  });
  subject.request = request;
  noteUnknownAddresses(trip, policy.config.authorization, subject.facts);
  return judge(trip, policy, subject);
}

/** Replicas share one, so that a large service costs little more than a small one. */
function policyOf({ mesh }: Trip, workload: Workload): InboundPolicy {
  const key = JSON.stringify([ownerName(workload), workload.labels, workload.ports]);
  return mesh.compiler.mesh.shared(
    `inbound policy ${key}`,
    () => new InboundPolicy(proxyConfigOf(mesh, workload).inbound, undefined),
  );
}

function arrive(trip: Trip, endpoint: Endpoint, hop: Hop): Omit<Arrival, 'endpoints'> {
  const { mesh } = trip.mesh.compiler;
  const { port, peer, address } = endpoint;
  const named =
    peer && mesh.store.workloadsNamed(peer.namespace, peer.name).find(({ addresses }) => addresses.includes(address));
  const workload = named ?? workloadAt(mesh, address);
  const client = endpoint.mtls ? 'mTLS' : hop.originatesTls ? 'TLS' : 'plaintext';
  const common = { workload: workload ? ownerName(workload) : address, port, settings: [], unmatched: [] };
  if (!workload?.meshed || !isCaptured(workload, port)) {
    // What is behind an address that no workload has is not known, so mTLS may work there.
    const mismatch = endpoint.mtls && workload !== undefined;
    const outcome: Outcome = mismatch
      ? {
          verdict: 'unreachable',
          status: hop.request && 503,
          reason: 'the caller is told to use mTLS, but no sidecar guards the port',
        }
      : { verdict: 'allow', reason: 'allowed: no sidecar of this mesh guards the endpoint' };
    return { ...common, mtls: { client, server: 'no sidecar', mismatch }, outcome };
  }
  const policy = policyOf(trip, workload);
  const modes = mtlsModesOf(mesh, workload);
  const source = port in modes.portMtls ? modes.portSource : modes.defaultSource;
  const place = source === undefined ? undefined : placeOf(trip.mesh, `PeerAuthentication ${source}`);
  const server = !policy.allowsPlaintext(port) ? 'STRICT' : policy.allowsMtls(port) ? 'PERMISSIVE' : 'DISABLE';
  const mismatch = server === (endpoint.mtls ? 'DISABLE' : 'STRICT');
  const mtls = { client, server, mismatch, place } as const;
  if (!mismatch) return { ...common, mtls, ...admit(trip, workload, endpoint, hop, policy) };
  const status = hop.request && trip.peer && 503;
  const outcome: Outcome = endpoint.mtls
    ? { verdict: 'unreachable', status, reason: 'the caller is told to use mTLS, but the port has it disabled', place }
    : {
        verdict: 'deny',
        status,
        reason: `the connection is closed: the port needs mTLS, and the caller sends ${client}`,
        place,
      };
  return { ...common, mtls, outcome };
}

export function arrivalsAt(trip: Trip, endpoints: readonly Endpoint[], hop: Hop): Arrival[] {
  const each = endpoints.map((endpoint) => ({ endpoint, arrival: arrive(trip, endpoint, hop) }));
  return groupBy(each, ({ arrival }) => JSON.stringify(arrival)).map((alike) => ({
    ...alike[0].arrival,
    endpoints: alike.flatMap(({ endpoint: { address, port } }) =>
      isStandIn(address) ? [] : [joinHostPort(address, port)],
    ),
  }));
}
