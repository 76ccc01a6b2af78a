// Reading certificates: the parts that `X509Certificate` does not give, and paths from a leaf to a root.
import { createHash, X509Certificate } from 'node:crypto';
import * as der from './der.ts';

export const EXTENSION = {
  subjectKeyId: '2.5.29.14',
  keyUsage: '2.5.29.15',
  subjectAltName: '2.5.29.17',
  basicConstraints: '2.5.29.19',
  authorityKeyId: '2.5.29.35',
  extendedKeyUsage: '2.5.29.37',
  /**
   * Weft's own: an OCTET STRING with an encoded `Peer`. It is a GUID under the arc that Microsoft leaves open for them,
   * since a single 128-bit component under 2.25 makes Go refuse the whole certificate.
   */
  peer: '1.2.840.113556.1.8000.2554.30565.26228.19794.17731.41337.7169395.6840369',
} as const;

/** The tags of a GeneralName. */
export const NAME_TAG = { dns: 2, uri: 6, ip: 7 } as const;

export const MAX_INTERMEDIATES = 8;

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
const VERSION_TAG = 0;
const EXTENSIONS_TAG = 3;

/** Every certificate of a PEM text. Throws if one is damaged. */
export function parseCertificates(pem: string): X509Certificate[] {
  return Array.from(pem.matchAll(PEM_CERTIFICATE), ([block]) => new X509Certificate(block));
}

/** In milliseconds since the epoch. */
export const expiryOf = ({ validTo }: Pick<X509Certificate, 'validTo'>): number => Date.parse(validTo);

/** During a rotation the old root is still listed, and no longer matters. */
export const lastExpiryOf = (roots: string): number => Math.max(0, ...parseCertificates(roots).map(expiryOf));

/** Stands for a root. One that was issued again with its old key vouches for the same certificates. */
export const keyIdOf = ({ publicKey }: X509Certificate): string =>
  createHash('sha256')
    .update(publicKey.export({ type: 'spki', format: 'der' }))
    .digest('base64');

/** The roots of all these PEM texts, each once. */
export const joinRoots = (...texts: string[]): string =>
  [...new Set(texts.flatMap(parseCertificates).map(String))].join('');

export const hasAllRoots = (held: string, wanted: string): boolean => joinRoots(held, wanted) === joinRoots(held);

/** The one of `roots` that a leaf and its intermediates lead to. All are PEM. */
export function rootOfChain(chain: string, roots: string): X509Certificate | undefined {
  const [leaf, ...intermediates] = parseCertificates(chain);
  return leaf && pathToRoot(leaf, intermediates, parseCertificates(roots))?.at(-1);
}

export interface CertificateFields {
  subject: der.Der;
  /** The encoded value of each, by OID. */
  extensions: Map<string, Buffer>;
}

export function fieldsOf(certificate: Pick<X509Certificate, 'raw'>): CertificateFields {
  const content = der.itemAt(der.decode(certificate.raw), 0);
  const last = der.itemAt(content, -1);
  const extensions = der.hasTag(last, EXTENSIONS_TAG) ? der.itemsOf(der.itemAt(last, 0)) : [];
  return {
    subject: der.itemAt(content, der.hasTag(der.itemAt(content, 0), VERSION_TAG) ? 5 : 4),
    extensions: new Map(extensions.map((item) => [der.oidOf(der.itemAt(item, 0)), der.bytesOf(der.itemAt(item, -1))])),
  };
}

/**
 * The certificates from `start` up to one of `roots`, both included, each signed by the next. Names and key ids
 * prove nothing here: whoever holds another root can make an intermediate with any of them.
 */
export function pathToRoot(
  start: X509Certificate,
  intermediates: readonly X509Certificate[],
  roots: readonly X509Certificate[],
): X509Certificate[] | undefined {
  const path = [start];
  for (let last = start; path.length <= MAX_INTERMEDIATES + 1; path.push(last)) {
    if (roots.some((root) => root.raw.equals(last.raw))) return path;
    const signs = (issuer: X509Certificate): boolean =>
      issuer.ca && !path.includes(issuer) && last.checkIssued(issuer) && last.verify(issuer.publicKey);
    // A root that was renewed with its old key may stand beside its expired self.
    const [root] = roots.filter(signs).sort((a, b) => expiryOf(b) - expiryOf(a));
    if (root) return [...path, root];
    const intermediate = intermediates.find(signs);
    if (!intermediate) break;
    last = intermediate;
  }
  return undefined;
}
