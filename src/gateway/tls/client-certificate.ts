// Whether a client's certificate meets a host's demands, and what backends are told of it.
import { X509Certificate, createHash } from 'node:crypto';
import type { DetailedPeerCertificate, TLSSocket } from 'node:tls';
import type { ClientValidation } from '#proto/gateway';
import { type Headers, headersOf, toFieldValue } from '../../base/headers.ts';
import { parseSpiffeId } from '../../pki/spiffe.ts';
import type { PeerIdentity } from '../../policy/authorization/subject.ts';
import { hasSubject } from '../../policy/ingress-access.ts';
import { CLIENT_CERT_HEADER } from '../../policy/request-context.ts';
import type { Refusal } from '../../proxy/http/refusals.ts';

export interface ClientCertificate {
  /** Present if the client may not be served. */
  readonly refusal: Refusal | undefined;
  /** For the backends of an Ingress, and for any other. */
  readonly ingressHeaders: Headers;
  readonly meshHeaders: Headers;
  /** If it is valid and has a SPIFFE id. */
  readonly identity: PeerIdentity | undefined;
}

const SUBJECT_MISMATCH: Refusal = { status: 403, text: 'client certificate unauthorized', flags: 0 };
/** Node quotes a name as JSON if it could otherwise be taken for two. */
const ALT_NAME = /(?:^|, )([\w ]+):("(?:[^"\\]|\\.)*"|[^,]*)/g;

const sha256 = (bytes: Buffer, encoding: 'hex' | 'base64'): string =>
  createHash('sha256').update(bytes).digest(encoding);

/** RFC 2253: the most specific part first. */
const distinguished = (name: string | undefined): string => (name ?? '').split('\n').reverse().join(',');

function altNamesOf({ subjectAltName = '' }: X509Certificate): { kind: string; name: string }[] {
  return Array.from(subjectAltName.matchAll(ALT_NAME), ([, kind = '', text = '']) => ({
    kind,
    name: text.startsWith('"') ? (JSON.parse(text) as string) : text,
  }));
}

function depthOf(leaf: DetailedPeerCertificate): number {
  const chain = new Set([leaf]);
  for (const link of chain) if ('issuerCertificate' in link) chain.add(link.issuerCertificate);
  return chain.size - 1;
}

function faultOf(socket: TLSSocket, leaf: X509Certificate, depth: number, rules: ClientValidation): string | undefined {
  const { caCertificates, maxDepth, subjectAltNames, spkiDigests, certificateDigests } = rules;
  // Node would have used the system's roots.
  if (!caCertificates.includes('-----BEGIN')) return 'no CA is trusted';
  if (!socket.authorized) return String(socket.authorizationError);
  if (maxDepth > 0 && depth > maxDepth) return 'certificate chain too long';
  if (subjectAltNames.length > 0 && !altNamesOf(leaf).some(({ name }) => subjectAltNames.includes(name))) {
    return 'no accepted subject alternative name';
  }
  if (spkiDigests.length + certificateDigests.length === 0) return undefined;
  const digest = sha256(leaf.raw, 'hex');
  const isPinned =
    spkiDigests.includes(sha256(leaf.publicKey.export({ type: 'spki', format: 'der' }), 'base64')) ||
    certificateDigests.some((pin) => pin.replaceAll(':', '').toLowerCase() === digest);
  return isPinned ? undefined : 'not a pinned certificate';
}

function describeForMesh(leaf: X509Certificate): Headers {
  const quoted = (text: string): string => (/[,;="]/.test(text) ? JSON.stringify(text) : text);
  const names = altNamesOf(leaf).filter(({ kind }) => kind === 'URI' || kind === 'DNS');
  const parts = [
    `Hash=${sha256(leaf.raw, 'hex')}`,
    `Subject=${JSON.stringify(distinguished(leaf.subject))}`,
    ...names.map(({ kind, name }) => `${kind}=${quoted(name)}`),
  ];
  return headersOf({ [CLIENT_CERT_HEADER]: toFieldValue(parts.join(';')) });
}

function identityOf(leaf: X509Certificate): PeerIdentity | undefined {
  const uri = altNamesOf(leaf).find(({ kind }) => kind === 'URI')?.name ?? '';
  const id = parseSpiffeId(uri);
  return id && { ...id, principal: uri.slice('spiffe://'.length) };
}

function refusalOf(fault: string | undefined, subject: string, rules: ClientValidation): Refusal | undefined {
  if (!fault) return hasSubject(subject, rules) ? undefined : SUBJECT_MISMATCH;
  const text = `the client certificate is refused: ${fault}`;
  if (!rules.errorPage) return { status: 400, text, flags: 0 };
  return { status: 302, text, flags: 0, headers: headersOf({ location: toFieldValue(rules.errorPage) }) };
}

export function examineClient(socket: TLSSocket, rules: ClientValidation): ClientCertificate {
  const shown = socket.getPeerCertificate(true);
  const isOptional = rules.mode === 'CLIENT_CERTIFICATE_MODE_OPTIONAL';
  const takesAny = rules.mode === 'CLIENT_CERTIFICATE_MODE_OPTIONAL_NO_CA';
  if (Object.keys(shown).length === 0) {
    const refusal = refusalOf(isOptional || takesAny ? undefined : 'none was sent', '', rules);
    return {
      refusal,
      ingressHeaders: headersOf({ 'ssl-client-verify': 'NONE' }),
      meshHeaders: [],
      identity: undefined,
    };
  }
  const leaf = new X509Certificate(shown.raw);
  const fault = faultOf(socket, leaf, depthOf(shown), rules);
  const subject = distinguished(leaf.subject);
  return {
    refusal: refusalOf(takesAny ? undefined : fault, subject, rules),
    ingressHeaders: headersOf({
      'ssl-client-verify': fault ? `FAILED:${toFieldValue(fault)}` : 'SUCCESS',
      'ssl-client-subject-dn': toFieldValue(subject),
      'ssl-client-issuer-dn': toFieldValue(distinguished(leaf.issuer)),
      ...(rules.passCertificate && { 'ssl-client-cert': encodeURIComponent(leaf.toString()) }),
    }),
    meshHeaders: fault ? [] : describeForMesh(leaf),
    identity: fault ? undefined : identityOf(leaf),
  };
}
