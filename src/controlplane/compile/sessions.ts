// Every way to ask for sticky sessions, as the one mechanism that proxies know.
import { createHmac } from 'node:crypto';
import { Cookie, Session } from '#proto/upstream';
import { isToken } from '../../base/headers.ts';
import { readElbAnnotations } from '../../resources/elb-annotations.ts';
import type { SessionPolicySpec } from '../../resources/kinds/session-policy.ts';
import { resourceId, type ResourceOf } from '../../resources/resource.ts';
import type { Definition } from './definitions.ts';
import { durationMs } from './durations.ts';
import type { Member } from './members.ts';

const COOKIE_LABEL = 'istio.io/persistent-session';
const HEADER_LABEL = 'istio.io/persistent-session-header';
const SOURCE_IP_IDLE_MS = 20 * 60_000;
const CLIENT_IP_TIMEOUT_SECONDS = 10_800;

type Pinning = Pick<Session, 'carrier'> & Partial<Pick<Session, 'applicationCookie' | 'strict'>>;

/** Browsers keep these digests, so what goes into them may never change. */
function digest(key: Buffer, length: number, ...parts: string[]): string {
  return createHmac('sha256', key)
    .update(['v1', ...parts].join('\n'))
    .digest('hex')
    .slice(0, length);
}

export const sessionScopeOf = (key: Buffer, backend: string): string => digest(key, 8, 'scope', backend);

/** A workload keeps its token when its address changes. An endpoint without a name goes by where it listens. */
export function sessionTokenOf(key: Buffer, host: string, { workload, address }: Member): string {
  const { kind, metadata, ports } = workload;
  const place = [
    address,
    ...Object.entries(ports)
      .map(([name, port]) => `${name}=${port}`)
      .sort(),
  ];
  return digest(key, 16, 'endpoint', host, ...(metadata.name ? [kind, metadata.namespace, metadata.name] : place));
}

function byCookie(settings: SessionPolicySpec['cookie'] = {}): Session['carrier'] {
  const { name = 'weft-session', path = '/', domain, maxAge, secure, httpOnly = true, sameSite } = settings;
  const attributes = [secure && 'Secure', httpOnly && 'HttpOnly', sameSite && `SameSite=${sameSite}`];
  return {
    $case: 'cookie',
    value: Cookie.create({
      name,
      path,
      domain,
      maxAgeSeconds: maxAge,
      attributes: attributes.flatMap((each) => each || []),
    }),
  };
}

const bySourceIp = (idleMs: number): Session['carrier'] => ({ $case: 'sourceIpIdleMs', value: idleMs });

function fromPolicy({ mode, cookie, applicationCookie, idleTimeout, fallback = true }: SessionPolicySpec): Pinning {
  return {
    carrier: mode === 'SourceIP' ? bySourceIp(durationMs(idleTimeout, SOURCE_IP_IDLE_MS)) : byCookie(cookie),
    applicationCookie: mode === 'ApplicationCookie' ? applicationCookie : undefined,
    strict: !fallback,
  };
}

function fromAnnotations({ metadata }: Definition): Pinning | undefined {
  const { affinity } = readElbAnnotations(metadata.annotations);
  if (!affinity) return undefined;
  const { mode, timeoutMs, applicationCookie } = affinity;
  if (mode === 'SOURCE_IP') return { carrier: bySourceIp(timeoutMs) };
  return { carrier: byCookie(mode === 'HTTP_COOKIE' ? { maxAge: timeoutMs / 1000 } : {}), applicationCookie };
}

function fromLabels({ metadata: { labels } }: Definition): Pinning | undefined {
  const [name = '', path] = (labels[COOKIE_LABEL] ?? '').split(':');
  if (isToken(name)) return { carrier: byCookie({ name, path }) };
  const header = labels[HEADER_LABEL] ?? '';
  return isToken(header) ? { carrier: { $case: 'header', value: header.toLowerCase() } } : undefined;
}

function fromAffinity({ resource }: Definition): Pinning | undefined {
  if (resource.kind !== 'Service' || resource.spec.sessionAffinity !== 'ClientIP') return undefined;
  const seconds = resource.spec.sessionAffinityConfig?.clientIP?.timeoutSeconds ?? CLIENT_IP_TIMEOUT_SECONDS;
  return { carrier: bySourceIp(seconds * 1000) };
}

export function sessionOf(
  key: Buffer,
  service: Definition,
  policy: ResourceOf<'SessionPolicy'> | undefined,
): Session | undefined {
  const pinning = policy
    ? fromPolicy(policy.spec)
    : (fromAnnotations(service) ?? fromLabels(service) ?? fromAffinity(service));
  const source = resourceId(policy ?? service.resource);
  return pinning && Session.create({ ...pinning, scope: sessionScopeOf(key, service.host), source });
}
