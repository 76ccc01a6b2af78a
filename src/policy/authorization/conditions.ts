import { Attribute, type Condition } from '#proto/security';
import type { Check, Dimension, IndexKey } from '../first-match.ts';
import { testOfPatterns } from '../pattern-map.ts';
import { headerReader } from '../request-match.ts';
import { claimAt, type Subject } from './subject.ts';
import {
  exactValue,
  globValue,
  headerValue,
  pathValue,
  portValue,
  rangeValue,
  requestPrincipalTest,
  stringValue,
  testOfValue,
  type ValueMatch,
} from './values.ts';

type Reader = Dimension<Subject>['read'];

interface AttributeKind {
  /** Given the condition's key. */
  readonly reader: (key: readonly string[]) => Reader;
  readonly syntax: (text: string) => ValueMatch;
  readonly httpOnly: boolean;
}

export interface CompiledCondition {
  /** Absent if this proxy cannot evaluate the attribute. */
  readonly check: Check<Subject> | undefined;
  readonly httpOnly: boolean;
}

const isString = (value: unknown): value is string => typeof value === 'string';

function claimReader(path: readonly string[]): Reader {
  return ({ token }) => {
    const claim = claimAt(token?.claims, path);
    if (!Array.isArray(claim)) return isString(claim) ? claim : undefined;
    return claim.every(isString) ? claim : claim.filter(isString);
  };
}

function requestHeaderReader([name = '']: readonly string[]): Reader {
  const read = headerReader(name);
  return ({ request }) => request && read(request);
}

function readRequestPrincipal({ token }: Subject): string | undefined {
  return token && isString(token.claims.iss) && isString(token.claims.sub)
    ? `${token.claims.iss}/${token.claims.sub}`
    : undefined;
}

const ofConnection = (read: Reader, syntax: AttributeKind['syntax']): AttributeKind => ({
  reader: () => read,
  syntax,
  httpOnly: false,
});

const ofRequest = (read: Reader, syntax: AttributeKind['syntax']): AttributeKind => ({
  reader: () => read,
  syntax,
  httpOnly: true,
});

const ATTRIBUTES: Partial<Record<Attribute, AttributeKind>> = {
  [Attribute.PRINCIPAL]: ofConnection(({ facts }) => facts.peer?.principal, stringValue),
  [Attribute.NAMESPACE]: ofConnection(({ facts }) => facts.peer?.namespace, globValue),
  [Attribute.SERVICE_ACCOUNT]: ofConnection((subject) => subject.account, exactValue),
  [Attribute.TRUST_DOMAIN]: ofConnection(({ facts }) => facts.peer?.trustDomain, globValue),
  [Attribute.SOURCE_IP]: ofConnection((subject) => subject.sourceBits, rangeValue),
  [Attribute.REMOTE_IP]: ofConnection((subject) => subject.remoteBits, rangeValue),
  [Attribute.DESTINATION_IP]: ofConnection((subject) => subject.destinationBits, rangeValue),
  [Attribute.DESTINATION_PORT]: ofConnection(({ facts }) => String(facts.destinationPort), portValue),
  [Attribute.SNI]: ofConnection(({ facts }) => facts.sni, stringValue),
  [Attribute.HOST]: ofRequest(
    ({ request }) => request?.authority.toLowerCase(),
    (text) => headerValue(text.toLowerCase()),
  ),
  [Attribute.METHOD]: ofRequest(({ request }) => request?.method, headerValue),
  [Attribute.PATH]: ofRequest(({ request }) => request?.path, pathValue),
  [Attribute.HEADER]: { reader: requestHeaderReader, syntax: headerValue, httpOnly: true },
  [Attribute.REQUEST_PRINCIPAL]: ofRequest(readRequestPrincipal, stringValue),
  [Attribute.AUDIENCE]: ofRequest(claimReader(['aud']), stringValue),
  [Attribute.PRESENTER]: ofRequest(claimReader(['azp']), stringValue),
  [Attribute.CLAIM]: { reader: claimReader, syntax: stringValue, httpOnly: true },
};

function testOfValues(read: Reader, values: readonly ValueMatch[]): Check<Subject>['test'] {
  const plain = testOfPatterns(values.filter(({ refine }) => !refine).map(({ pattern }) => pattern));
  const refined = values.filter(({ refine }) => refine).map(testOfValue);
  const fits = refined.length === 0 ? plain : (value: string) => plain(value) || refined.some((test) => test(value));
  return (subject) => {
    const value = read(subject);
    return typeof value === 'string' ? fits(value) : value !== undefined && value.some(fits);
  };
}

function testOfRequestPrincipals(values: readonly string[]): Check<Subject>['test'] {
  const exact = new Set(values.filter((text) => !text.includes('*')));
  const wild = values.filter((text) => text.includes('*')).map(requestPrincipalTest);
  return ({ token }) => {
    const issuer = token?.claims.iss;
    const subject = token?.claims.sub;
    if (!isString(issuer) || !isString(subject)) return false;
    // A slash in the subject must not let one issuer speak for another whose URL is longer.
    if (!subject.includes('/') && exact.has(`${issuer}/${subject}`)) return true;
    return wild.some((test) => test(issuer, subject));
  };
}

function keysOf(id: string, read: Reader, values: readonly ValueMatch[]): IndexKey<Subject>[] {
  const keys: IndexKey<Subject>[] = [{ dimension: { id, read }, patterns: values.map(({ pattern }) => pattern) }];
  // Templates such as `/tenants/{*}/orders` often differ only at their ends.
  if (values.every(({ ending }) => ending)) {
    const patterns = values.map(({ ending = '' }) => ({ kind: 'suffix' as const, text: ending }));
    keys.push({ dimension: { id: `end of ${id}`, read }, patterns });
  }
  return keys;
}

/** Throws on a value that the attribute's syntax does not allow. */
export function compileCondition({ attribute, key, values, negated }: Condition): CompiledCondition {
  const kind = ATTRIBUTES[attribute];
  if (!kind) return { check: undefined, httpOnly: false };
  const read = kind.reader(key);
  const matches = values.map(kind.syntax);
  const test =
    attribute === Attribute.REQUEST_PRINCIPAL ? testOfRequestPrincipals(values) : testOfValues(read, matches);
  const check: Check<Subject> = negated
    ? { test: (subject) => !test(subject), keys: [] }
    : { test, keys: keysOf(JSON.stringify([attribute, key]), read, matches) };
  return { check, httpOnly: kind.httpOnly };
}

/** What a condition looks at. Addresses read as bits. */
export function valueFor({ attribute, key }: Condition, subject: Subject): ReturnType<Reader> {
  return ATTRIBUTES[attribute]?.reader(key)(subject);
}
