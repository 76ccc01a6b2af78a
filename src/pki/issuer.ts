import { createHash, createPrivateKey, type KeyObject, randomBytes, X509Certificate } from 'node:crypto';
import { Peer } from '#proto/common';
import { parseIp } from '../base/address.ts';
import * as der from './der.ts';
import { assertSupportedKey, generateKey, privateKeyPem, publicKeyInfo } from './keys.ts';
import { signatureAlgorithm, signEnvelope } from './keys.ts';
import { formatSpiffeId, parseSpiffeId, type SpiffeId } from './spiffe.ts';
import { expiryOf, EXTENSION, fieldsOf, NAME_TAG, parseCertificates, pathToRoot } from './x509.ts';

/** All PEM. */
export interface IssuerMaterial {
  key: string;
  /** The signing certificate, then any others between it and a root. For a root that signs, that root. */
  chain: string;
  /** Every root that the mesh trusts. There are several during a rotation. */
  roots: string;
}

export interface IssuedCertificate {
  /** PEM: the leaf, then any intermediates. */
  chain: string;
  expiresAt: number;
}

/** A peer whose clock runs behind must accept a certificate made just now. */
const BACKDATE_MS = 120_000;
const ROOT_TTL_MS = 3650 * 24 * 3600_000;
const SERVER_AUTH = '1.3.6.1.5.5.7.3.1';
const CLIENT_AUTH = '1.3.6.1.5.5.7.3.2';
const ORGANIZATION = '2.5.4.10';
const COMMON_NAME = '2.5.4.3';
const MAX_ORGANIZATION_LENGTH = 64;
const KEY_USAGE = { digitalSignature: 0x80, keyEncipherment: 0x20, keyCertSign: 0x04, cRLSign: 0x02 };

const extension = (id: string, value: der.Der): der.Der => der.sequence(der.oid(id), der.octets(der.encode(value)));
const critical = (id: string, value: der.Der): der.Der =>
  der.sequence(der.oid(id), der.truth(), der.octets(der.encode(value)));

function keyUsage(flags: number): der.Der {
  const trailingZeros = Math.log2(flags & -flags);
  return critical(EXTENSION.keyUsage, der.bits(Buffer.of(flags), trailingZeros));
}

function hostName(host: string): der.Der {
  const ip = parseIp(host);
  if (!ip) return der.tagged(NAME_TAG.dns, Buffer.from(host));
  return der.tagged(NAME_TAG.ip, Buffer.from(ip.value.toString(16).padStart(ip.bits / 4, '0'), 'hex'));
}

interface Template {
  issuer: der.Der;
  subject: der.Der;
  keyInfo: der.Der;
  expiresAt: number;
  extensions: der.Der[];
}

function signCertificate({ issuer, subject, keyInfo, expiresAt, extensions }: Template, key: KeyObject): string {
  const content = der.sequence(
    der.tagged(0, [der.integer(2)]),
    // The fixed first byte keeps the serial number positive and its encoding minimal.
    der.integer(0x40, ...randomBytes(16)),
    signatureAlgorithm(key),
    issuer,
    der.sequence(der.time(Date.now() - BACKDATE_MS), der.time(expiresAt)),
    subject,
    keyInfo,
    der.tagged(3, [der.sequence(...extensions)]),
  );
  return new X509Certificate(signEnvelope(content, key)).toString();
}

/** A new key, and all that its certificate says of it as a CA. */
function newAuthority(trustDomain: string, role: string): Omit<Template, 'issuer' | 'expiresAt'> & { key: KeyObject } {
  const key = generateKey();
  const keyInfo = publicKeyInfo(key);
  const keyId = createHash('sha256').update(der.encode(keyInfo)).digest().subarray(0, 20);
  const attribute = (id: string, value: string): der.Der => der.set(der.sequence(der.oid(id), der.utf8(value)));
  // Each has a name of its own, so that no verifier confuses two of one trust domain.
  const subject = der.sequence(
    attribute(ORGANIZATION, trustDomain.slice(0, MAX_ORGANIZATION_LENGTH)),
    attribute(COMMON_NAME, `Weft ${role} ${keyId.toString('hex', 0, 4)}`),
  );
  const extensions = [
    critical(EXTENSION.basicConstraints, der.sequence(der.truth())),
    keyUsage(KEY_USAGE.keyCertSign | KEY_USAGE.cRLSign),
    extension(EXTENSION.subjectKeyId, der.octets(keyId)),
  ];
  return { key, keyInfo, subject, extensions };
}

/** What a certificate says of the one that signed it. */
function signedBy(certificate: X509Certificate): { name: der.Der; authorityKeyId: der.Der[] } {
  const { subject, extensions } = fieldsOf(certificate);
  const keyId = extensions.get(EXTENSION.subjectKeyId);
  const authorityKeyId = keyId
    ? [extension(EXTENSION.authorityKeyId, der.sequence(der.tagged(0, der.bytesOf(der.decode(keyId)))))]
    : [];
  return { name: subject, authorityKeyId };
}

/** A new self-signed root, good for ten years. */
export function createRoot(trustDomain: string): IssuerMaterial {
  const { key, ...template } = newAuthority(trustDomain, 'root');
  const root = signCertificate({ ...template, issuer: template.subject, expiresAt: Date.now() + ROOT_TTL_MS }, key);
  return { key: privateKeyPem(key), chain: root, roots: root };
}

/** A new intermediate, good for as long as its root. `rootKey` is PEM. */
export function createIntermediate(trustDomain: string, root: X509Certificate, rootKey: string): IssuerMaterial {
  const { key, extensions, ...template } = newAuthority(trustDomain, 'issuer');
  const { name, authorityKeyId } = signedBy(root);
  const chain = signCertificate(
    { ...template, issuer: name, expiresAt: expiryOf(root), extensions: [...extensions, ...authorityKeyId] },
    createPrivateKey(rootKey),
  );
  return { key: privateKeyPem(key), chain, roots: root.toString() };
}

/** Signs leaves with a root or an intermediate, RSA or ECDSA. */
export class Issuer {
  /** PEM. */
  readonly roots: string;
  /** When the first certificate on the way to the root expires. No leaf outlives it. */
  readonly expiresAt: number;
  /** The one that signs, and the root that it leads to. They may be the same. */
  readonly certificate: X509Certificate;
  readonly root: X509Certificate;
  readonly #key: KeyObject;
  readonly #name: der.Der;
  readonly #authorityKeyId: der.Der[];
  readonly #intermediates: string;

  /** Throws, with the cause, unless what it signs would verify. */
  constructor(material: IssuerMaterial) {
    const [certificate, ...others] = parseCertificates(material.chain);
    const roots = parseCertificates(material.roots);
    if (!certificate) throw new Error('there is no signing certificate');
    if (!certificate.ca) throw new Error('the signing certificate is not that of a CA');
    this.#key = createPrivateKey(material.key);
    assertSupportedKey(this.#key);
    if (!certificate.checkPrivateKey(this.#key)) throw new Error('the key is not that of the signing certificate');
    const path = pathToRoot(certificate, others, roots);
    if (!path) throw new Error('the signing certificate does not chain to any of the roots');

    const { name, authorityKeyId } = signedBy(certificate);
    this.#name = name;
    this.#authorityKeyId = authorityKeyId;
    this.certificate = certificate;
    this.root = path.at(-1) ?? certificate;
    this.#intermediates = path.slice(0, -1).join('');
    this.roots = roots.join('');
    this.expiresAt = Math.min(...path.map(expiryOf));
  }

  /** For both ends of mTLS. It names `id` and nothing else, and describes the workload as `peer`. */
  issueWorkload(publicKey: KeyObject, id: SpiffeId, peer: Peer, ttlMs: number): IssuedCertificate {
    const uri = formatSpiffeId(id);
    if (!parseSpiffeId(uri)) throw new Error(`${uri} is not a valid SPIFFE id`);
    // Readers take these two from the name.
    const description = Buffer.from(Peer.encode({ ...peer, namespace: '', identity: '' }).finish());
    return this.#issue(publicKey, ttlMs, [
      extension(EXTENSION.extendedKeyUsage, der.sequence(der.oid(SERVER_AUTH), der.oid(CLIENT_AUTH))),
      critical(EXTENSION.subjectAltName, der.sequence(der.tagged(NAME_TAG.uri, Buffer.from(uri)))),
      extension(EXTENSION.peer, der.octets(description)),
    ]);
  }

  /** For a server of the control plane, by DNS names and IP addresses. No workload's certificate has either. */
  issueServer(publicKey: KeyObject, hosts: readonly string[], ttlMs: number): IssuedCertificate {
    return this.#issue(publicKey, ttlMs, [
      extension(EXTENSION.extendedKeyUsage, der.sequence(der.oid(SERVER_AUTH))),
      critical(EXTENSION.subjectAltName, der.sequence(...hosts.map(hostName))),
    ]);
  }

  #issue(publicKey: KeyObject, ttlMs: number, particulars: der.Der[]): IssuedCertificate {
    if (this.expiresAt <= Date.now()) throw new Error(`the CA expired at ${new Date(this.expiresAt).toISOString()}`);
    // Certificates count in whole seconds.
    const expiresAt = Math.min(Math.ceil((Date.now() + ttlMs) / 1000) * 1000, this.expiresAt);
    const extensions = [
      critical(EXTENSION.basicConstraints, der.sequence()),
      keyUsage(KEY_USAGE.digitalSignature | (publicKey.asymmetricKeyType === 'rsa' ? KEY_USAGE.keyEncipherment : 0)),
      ...this.#authorityKeyId,
      ...particulars,
    ];
    const keyInfo = publicKeyInfo(publicKey);
    const template = { issuer: this.#name, subject: der.sequence(), keyInfo, expiresAt, extensions };
    return { chain: signCertificate(template, this.#key) + this.#intermediates, expiresAt };
  }
}
