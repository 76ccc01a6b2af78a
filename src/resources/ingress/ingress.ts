// What one Ingress asks for, and whether it can be served.
import { HOST_VARIABLES, LOCATION_VARIABLES, isAmong, variablesIn } from '../../base/nginx-variables.ts';
import type { Finding } from '../problem.ts';
import type { ResourceOf } from '../resource.ts';
import { regexProblem } from '../schema/http-match.ts';
import { quote } from '../schema/rules.ts';
import { closed, readSettings, type Remark, restrictsAccess, type SettingName, type Settings } from './settings.ts';
import { ANNOTATION_PREFIX } from './table.ts';

export type Ingress = ResourceOf<'Ingress'>;

/** What a gateway serves unless it is given a class. The empty one is that of an Ingress that names none. */
export const DEFAULT_CLASSES = ['nginx', 'weft', ''];

const SECRET_SETTINGS = ['auth-secret', 'auth-tls-secret', 'proxy-ssl-secret'] as const;
const BLIND_TO_PASSTHROUGH = [
  'auth-url',
  'auth-type',
  'auth-tls-secret',
  'limit-rps',
  'limit-rpm',
  'limit-connections',
] as const;
const FIXED_VARIABLES = [...HOST_VARIABLES, ...LOCATION_VARIABLES];

export interface IngressReading {
  readonly given: Partial<Settings>;
  readonly findings: readonly Finding[];
  /** Set if it is not served: why. */
  readonly refusal: string | undefined;
  /** Its annotations that restrict access, as they are written. */
  readonly guards: ReadonlyMap<string, string>;
}

export const classOf = ({ spec, metadata }: Ingress): string =>
  spec.ingressClassName ?? metadata.annotations['kubernetes.io/ingress.class'] ?? '';

export const isRegexPath = (given: Partial<Settings>, path: string): boolean =>
  given['use-regex'] === true || (given['rewrite-target'] ?? path) !== path;

/** It ends where the path begins, which may be a variable. */
export const authorityOf = (url: string): string =>
  /\/\/(.*?)(?:[/?#]|\$\{?(?:request_|document_)?uri\b|$)/.exec(url)?.[1] ?? '';

export const namesOwnHost = (url: string): boolean =>
  variablesIn(authorityOf(url)).some((name) => isAmong(HOST_VARIABLES, name));

/** With these, a client could choose the server that vouches for it. */
export const letsClientChoose = (url: string): boolean =>
  variablesIn(authorityOf(url)).some((name) => !isAmong(FIXED_VARIABLES, name));

function* crossCheck(given: Partial<Settings>, guards: IngressReading['guards'], namespace: string): Generator<Remark> {
  const lacks = (key: SettingName): boolean => !guards.has(key);
  if (given['backend-protocol'] === 'FCGI') yield closed('backend-protocol', 'FastCGI is not spoken');
  if (given['auth-type'] === 'digest') yield closed('auth-type', 'only basic is checked');
  if (given['auth-type'] && lacks('auth-secret'))
    yield { key: 'auth-type', level: 'invalid', message: 'needs auth-secret' };
  if (given['auth-secret'] && lacks('auth-type')) yield closed('auth-secret', 'it does nothing without auth-type');
  for (const key of ['auth-tls-verify-client', 'auth-tls-match-cn'] as const) {
    if ((given[key] ?? 'off') !== 'off' && lacks('auth-tls-secret'))
      yield closed(key, 'it does nothing without auth-tls-secret');
  }
  for (const key of SECRET_SETTINGS) {
    if ((given[key]?.namespace ?? namespace) !== namespace) yield closed(key, 'the Secret is in another namespace');
  }
  if (letsClientChoose(given['auth-url'] ?? ''))
    yield closed('auth-url', 'a client could choose the server; use $host');
  for (const key of given['ssl-passthrough'] ? BLIND_TO_PASSTHROUGH : []) {
    if (given[key]) yield closed(key, 'with ssl-passthrough the gateway sees no requests');
  }
  if (!given.canary && (given['canary-weight'] || given['canary-by-header'] || given['canary-by-cookie']))
    yield { key: 'canary', level: 'invalid', message: 'must be "true" for the other canary annotations to apply' };
}

function* checkPaths({ spec }: Ingress, given: Partial<Settings>, strict: boolean): Generator<Finding> {
  for (const [i, { http }] of (spec.rules ?? []).entries()) {
    for (const [j, { path = '', pathType }] of (http?.paths ?? []).entries()) {
      const message =
        strict && pathType !== 'ImplementationSpecific' && !/^[\w/.-]*$/.test(path)
          ? `${quote(path)} may hold only letters, digits and '/._-' as ${pathType}; use ImplementationSpecific`
          : path && isRegexPath(given, path) && regexProblem(path);
      if (message) yield { severity: 'error', path: ['spec', 'rules', i, 'http', 'paths', j, 'path'], message };
    }
  }
}

function read(ingress: Ingress, strict: boolean): IngressReading {
  const { annotations, namespace } = ingress.metadata;
  const entries = Object.entries(annotations)
    .filter(([key]) => key.startsWith(ANNOTATION_PREFIX))
    .map(([key, value]) => [key.slice(ANNOTATION_PREFIX.length), value.trim()] as const);
  const guards = new Map(entries.filter(([key, value]) => value !== '' && restrictsAccess(key)));
  const { given, remarks: own } = readSettings(entries, 'A');
  const remarks = [...own, ...crossCheck(given, guards, namespace)];
  const faults = [...checkPaths(ingress, given, strict)];
  const fatal = remarks.find(({ level }) => level !== 'ignored');
  const closing = remarks.filter(({ level }) => level === 'closed').map(({ key }) => [key, ''] as const);
  const findings = remarks.map(({ key, level, message }): Finding => ({
    severity: level === 'invalid' ? 'error' : 'warning',
    path: ['metadata', 'annotations', ANNOTATION_PREFIX + key],
    message,
  }));
  return {
    given,
    findings: [...findings, ...faults],
    refusal: fatal ? `${fatal.key}: ${fatal.message}` : faults[0]?.message,
    guards: new Map([...closing, ...guards]),
  };
}

const readings = { strict: new WeakMap<Ingress, IngressReading>(), lax: new WeakMap<Ingress, IngressReading>() };

/** `strict` is the class's `strict-validate-path-type`. */
export function readIngress(ingress: Ingress, strict = true): IngressReading {
  const cache = strict ? readings.strict : readings.lax;
  const reading = cache.get(ingress) ?? read(ingress, strict);
  cache.set(ingress, reading);
  return reading;
}

/** By itself, an Ingress of an unknown class may be another controller's, unless it has ingress-nginx's annotations. */
export function mayBeOurs(ingress: Ingress): boolean {
  const annotated = Object.keys(ingress.metadata.annotations).some((key) => key.startsWith(ANNOTATION_PREFIX));
  return annotated || DEFAULT_CLASSES.includes(classOf(ingress));
}

export const checkIngress = (ingress: Ingress): readonly Finding[] =>
  mayBeOurs(ingress) ? readIngress(ingress).findings : [];

/** The names of the Secrets that it uses, all in its own namespace. */
export function secretsOfIngress(ingress: Ingress): string[] {
  const { given } = readIngress(ingress);
  const own = SECRET_SETTINGS.flatMap((key) => given[key] ?? []).filter(
    ({ namespace = ingress.metadata.namespace }) => namespace === ingress.metadata.namespace,
  );
  return [...(ingress.spec.tls ?? []).flatMap(({ secretName }) => secretName || []), ...own.map(({ name }) => name)];
}
