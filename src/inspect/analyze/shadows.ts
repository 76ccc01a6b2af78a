// Routes that no request can reach.
import { isDeepStrictEqual } from 'node:util';
import type { StringMatch } from '#proto/common';
import type { HttpMatch, NamedMatch } from '#proto/routing';
import { egressOn } from '../../controlplane/compile/caller.ts';
import { audienceOf, reaches, selects } from '../../controlplane/compile/matching.ts';
import { compileRequestMatch } from '../../controlplane/compile/security/request-match.ts';
import { meshHostsOf, ruleSetOf, virtualServiceFor } from '../../controlplane/compile/virtual-services.ts';
import { isOpaque } from '../../policy/protocols.ts';
import { compileStringMatch } from '../../policy/string-match.ts';
import { toWireText } from '../../policy/wire-text.ts';
import { resourceId, type ResourceOf } from '../../resources/resource.ts';
import type { HttpMatchRequest } from '../../resources/schema/http-route.ts';
import { placeOfRoute } from '../mesh.ts';
import type { Survey } from './survey.ts';

type VirtualService = ResourceOf<'VirtualService'>;

interface Alternative {
  readonly source: string;
  readonly written: HttpMatchRequest;
  readonly match: HttpMatch;
}

/** A match is compared with the first so many of its resource, which keeps the work linear. */
const MAX_COMPARED = 256;

/** Whether `wide` surely takes every value that `narrow` does. */
function coversText(wide: StringMatch | undefined, narrow: StringMatch | undefined): boolean {
  if (!wide?.kind || isDeepStrictEqual(wide, narrow)) return true;
  if (!narrow?.kind) return false;
  if (wide.kind.$case === 'present') return true;
  if (narrow.ignoreCase && !wide.ignoreCase) return false;
  const { kind } = narrow;
  const isDecided = kind.$case === 'exact' || (kind.$case === 'prefix' && wide.kind.$case === 'prefix');
  return isDecided && compileStringMatch(wide)(toWireText(kind.value));
}

const coversNamed = (wide: NamedMatch[], narrow: NamedMatch[]): boolean =>
  wide.every(({ name, value }) => narrow.some((other) => other.name === name && coversText(value, other.value)));

const isAnyPath = ({ path }: HttpMatch): boolean =>
  (path?.kind?.$case === 'prefix' && path.kind.value === '/') ||
  (path?.kind?.$case === 'regex' && /^\^?\/?\.\*\$?$/.test(path.kind.value));

function covers(
  { match: wide, written: first }: Alternative,
  { match: narrow, written: second }: Alternative,
): boolean {
  return (
    (isAnyPath(wide) || coversText(wide.path, narrow.path)) &&
    (['method', 'authority', 'scheme'] as const).every((field) => coversText(wide[field], narrow[field])) &&
    coversNamed(wide.headers, narrow.headers) &&
    coversNamed(wide.query, narrow.query) &&
    wide.withoutHeaders.every((one) => narrow.withoutHeaders.some((other) => isDeepStrictEqual(one, other))) &&
    (!first.port || first.port === second.port) &&
    (!first.sourceNamespace || first.sourceNamespace === second.sourceNamespace) &&
    selects(first.sourceLabels, second.sourceLabels ?? {}) &&
    (!first.gateways?.length ||
      (Boolean(second.gateways?.length) && (second.gateways ?? []).every((name) => first.gateways?.includes(name))))
  );
}

function checkRoutes(survey: Survey, resource: VirtualService): void {
  const rules = ruleSetOf(survey.mesh, resource);
  const report = (source: string, by: string): void =>
    survey.report(
      'shadowed-route',
      placeOfRoute(survey.inspected, source),
      `it is never used, because ${by} comes first and takes all that it matches`,
      'Move the more specific route up, or remove it.',
    );
  const earlier: Alternative[] = [];
  for (const { source, spec } of rules.http) {
    const own = (spec.match?.length ? spec.match : [{}]).map((written) => ({
      source,
      written,
      match: compileRequestMatch(written),
    }));
    const shadows = own.map((narrow) => earlier.find((wide) => covers(wide, narrow)));
    // One delegate may be used by several routes.
    if (shadows[0] && shadows.every((wide) => wide && wide.source !== source)) report(source, shadows[0].source);
    earlier.push(...own.slice(0, MAX_COMPARED - earlier.length));
  }
  const catchAll = rules.tcp.find(({ spec }) => !spec.match?.length);
  if (catchAll)
    for (const { source } of rules.tcp.slice(rules.tcp.indexOf(catchAll) + 1)) report(source, catchAll.source);
}

function checkHost(survey: Survey, resource: VirtualService, host: string, index: number): void {
  const { mesh } = survey;
  const { metadata, spec } = resource;
  const caller = survey.callerIn(metadata.namespace);
  const winner = virtualServiceFor(mesh, caller, egressOn(caller, -1), host);
  const audience = audienceOf(spec.exportTo, mesh.config.defaultVirtualServiceExportTo ?? ['*'], metadata.namespace);
  const overlaps =
    winner && reaches(audience, metadata.namespace) && audience.every((each) => reaches(winner.audience, each));
  if (overlaps && winner.resource !== resource && winner.pattern === host) {
    const message = `${resourceId(winner.resource)} also has ${host}, and sidecars use that one alone`;
    survey.report(
      'shadowed-virtual-service',
      survey.place(resource, 'spec', 'hosts', index),
      message,
      'Merge the two, or make one delegate to the other.',
    );
  }
}

/** Gateways speak HTTP to whatever port, so this is for resources that sidecars alone use. */
function checkProtocols(survey: Survey, resource: VirtualService, hosts: string[]): void {
  const defined = hosts.map((host) => survey.definitionsOf(host).flatMap(({ ports }) => ports));
  if (resource.spec.gateways?.some((name) => name !== 'mesh') || defined.some((ports) => ports.length === 0)) return;
  for (const [i, { match = [] }] of (resource.spec.http ?? []).entries()) {
    const ports = defined
      .flat()
      .filter(({ number }) => match.length === 0 || match.some(({ port }) => !port || port === number));
    if (ports.length === 0 || !ports.every(({ protocol }) => isOpaque(protocol))) continue;
    const message = `it is never used, because port ${ports.map(({ number }) => number).join(', ')} of ${hosts.join(', ')} is declared as TCP or TLS`;
    survey.report(
      'http-rule-on-tcp-port',
      survey.place(resource, 'spec', 'http', i),
      message,
      'If the port speaks plain HTTP, name it http or set its appProtocol. Otherwise write a tcp or tls route.',
    );
  }
}

export function checkShadows(survey: Survey): void {
  for (const resource of survey.mesh.store.table('VirtualService').all()) {
    const hosts = meshHostsOf(resource, survey.mesh.dnsDomain);
    checkRoutes(survey, resource);
    for (const [index, host] of hosts.entries()) checkHost(survey, resource, host, index);
    checkProtocols(survey, resource, hosts);
  }
}
