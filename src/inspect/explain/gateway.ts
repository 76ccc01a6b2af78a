// A client of the ingress gateway: listener, host, the gateway's own policy, then the routes.
import type { Listener, VirtualHost } from '#proto/gateway';
import { splitHostPort } from '../../base/address.ts';
import { GATEWAY_KEY, virtualHostKey } from '../../base/discovery-keys.ts';
import { removeHeader, setHeader } from '../../base/headers.ts';
import { canonicalHost } from '../../base/host-names.ts';
import type { HttpRequest } from '../../base/request.ts';
import { Subject } from '../../policy/authorization/subject.ts';
import { InboundPolicy } from '../../policy/inbound.ts';
import { demandsCertificate } from '../../policy/ingress-access.ts';
import { SourceRules } from '../../policy/ranges.ts';
import { CLIENT_CERT_HEADER } from '../../policy/request-context.ts';
import { screen } from '../../policy/screening.ts';
import { findHost, mergeSlashes } from '../../policy/virtual-hosts.ts';
import { compiledFor, formatPlace, standInAddress } from '../mesh.ts';
import { judge } from './arrival.ts';
import type { Journey, Outcome } from './explanation.ts';
import { checkAddress, routeByIngress } from './ingress.ts';
import { ending, failure, routeConnection, type Routed, routeRequest } from './outbound.ts';
import type { Trip } from './trip.ts';
import { noteUnknownAddresses } from './unmatched.ts';
import { proxyConfigOf } from './ways.ts';

interface Door {
  readonly listener: Listener;
  readonly name: string;
  readonly site: VirtualHost | undefined;
}

const PROTOCOLS = { LISTENER_KIND_TLS: 'https', LISTENER_KIND_TCP: 'tcp' } as Record<string, string | undefined>;

/** Where this trip's gateway would take it, if it listens on the port. */
function doorOf({ mesh, caller, dialled, request }: Trip): Door | undefined {
  const { listeners = [] } = compiledFor(mesh, caller, 'gateway', GATEWAY_KEY) ?? {};
  const listener =
    listeners.find(({ publicPort }) => publicPort === dialled.port) ??
    listeners.find(({ port }) => port === dialled.port);
  if (!listener) return undefined;
  const name = canonicalHost(splitHostPort(request?.authority ?? '')?.host ?? dialled.address);
  const get = (key: string) => compiledFor(mesh, caller, 'virtualHost', virtualHostKey(listener.table, key));
  return { listener, name, site: findHost(name, { get }, ({ ingress }) => ingress) };
}

/** The gateway's own RequestAuthentication and AuthorizationPolicies. Returns the trip from there on, or the refusal. */
function admit(trip: Trip, listener: Listener, request: HttpRequest | undefined, conditions: string[]): Trip | Outcome {
  const policy = new InboundPolicy(proxyConfigOf(trip.mesh, trip.caller).inbound, undefined);
  const { jwtRules, authorization } = policy.config;
  const subject = new Subject({
    peer: undefined,
    sourceIp: trip.clientIp ?? standInAddress(0),
    destinationIp: trip.sourceIp,
    destinationPort: listener.standsIn ? listener.publicPort : listener.port,
    sni: trip.serverName || undefined,
  });
  subject.request = request;
  noteUnknownAddresses(trip, authorization, subject.facts);
  const claims = jwtRules.length > 0 ? trip.claims : undefined;
  const { outcome, unmatched = [] } = judge({ ...trip, claims }, policy, subject);
  for (const { place, reason } of unmatched) trip.notes.add(`${formatPlace(place)}: ${reason}`);
  if (outcome.verdict === 'deny') return { ...outcome, reason: `at the gateway, ${outcome.reason}` };
  if (outcome.verdict === 'conditional') conditions.push("the gateway's CUSTOM provider agrees");
  const isKept = jwtRules.some(({ issuer, forwardOriginalToken }) => issuer === claims?.iss && forwardOriginalToken);
  return claims && !isKept ? { ...trip, claims: undefined } : trip;
}

/** Adds to `conditions` what only the real client could show. */
function passThrough(trip: Trip, { listener, name, site }: Door, conditions: string[]): Routed {
  const { port } = trip.dialled;
  const protocol = PROTOCOLS[listener.kind] ?? 'http';
  const asked = trip.request?.scheme ?? 'tcp';
  if (protocol !== 'tcp' && protocol !== asked)
    return ending({ verdict: 'unreachable', reason: `port ${port} of the gateway takes only ${protocol}` });
  const accepted = new SourceRules({ allow: listener.clientAddress?.acceptFrom ?? [], deny: [] });
  if (!checkAddress(trip, accepted, conditions))
    return ending({ verdict: 'deny', reason: 'the gateway accepts no connection from this address' });

  const tcp = protocol === 'tcp' ? listener.tcp : protocol === 'https' ? site?.passthrough : undefined;
  if (tcp && (protocol === 'tcp' || tcp.length > 0)) {
    if (protocol !== 'tcp' && !checkAddress(trip, new SourceRules(site?.passthroughSources), conditions))
      return ending({ verdict: 'deny', reason: "the Ingress's source ranges refuse this address" });
    if (trip.request) trip.notes.add('The gateway passes this connection through, and sees no request in it.');
    const onward = admit({ ...trip, request: undefined }, listener, undefined, conditions);
    return 'verdict' in onward ? ending(onward) : routeConnection(onward, { tcp });
  }

  const tls = protocol === 'https' ? (site?.tls ?? listener.defaultTls) : undefined;
  if (protocol === 'https' && !tls)
    return ending({ verdict: 'unreachable', reason: `the gateway has no TLS settings for ${name}` });
  const { request } = trip;
  if (!site || !request) return ending(failure(trip, 404, `no Ingress or Gateway serves ${name} on port ${port}`));
  if (demandsCertificate(tls?.client)) conditions.push('the client has a valid certificate');
  const target = request.path + request.query;
  const refusal = screen(request, proxyConfigOf(trip.mesh, trip.caller).mesh.pathNormalization);
  if (refusal) return ending(failure(trip, refusal.status, refusal.text));
  removeHeader(request.headers, CLIENT_CERT_HEADER);
  setHeader(request.headers, 'x-forwarded-proto', protocol);
  const backendPath = site.ingress ? mergeSlashes(request) : request.path;
  const onward = admit(trip, listener, request, conditions);
  if ('verdict' in onward) return ending(onward);
  return site.ingress
    ? routeByIngress(onward, request, { site, name, target, backendPath }, conditions)
    : routeRequest(onward, { http: site.routes }, request);
}

export function enterByGateway(trip: Trip): Journey {
  const { address, port } = trip.dialled;
  const door = doorOf(trip);
  if (!door) {
    const reason = `the gateway does not listen on port ${port}`;
    return { host: address, port, ...ending({ verdict: 'unreachable', reason }) };
  }
  const conditions: string[] = [];
  const routed = passThrough(trip, door, conditions);
  for (const branch of routed.destinations) {
    for (const end of [branch, ...branch.workloads]) {
      if (conditions.length === 0 || !end.outcome || !['allow', 'conditional'].includes(end.outcome.verdict)) continue;
      const reason = `if ${[...new Set(conditions)].join(' and ')}, ${end.outcome.reason}`;
      end.outcome = { ...end.outcome, verdict: 'conditional', reason };
    }
  }
  return { host: door.name, port, ...routed };
}

/** One trip for each gateway that could be meant, of which the best is that which knows the host by name. */
export function likeliest(trips: [Trip, ...Trip[]]): Trip {
  const doors = trips.map(doorOf);
  const named = doors.findIndex((door) => door?.site && door.site.name !== '*');
  return trips[named >= 0 ? named : doors.findIndex(Boolean)] ?? trips[0];
}
