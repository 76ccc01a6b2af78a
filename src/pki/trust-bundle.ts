import { X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate, PeerCertificate, TLSSocket } from 'node:tls';
import type { TrustDomain } from '#proto/proxy';
import { readWorkloadCertificate, type VerifiedPeer } from './verified-peer.ts';
import { expiryOf, keyIdOf, MAX_INTERMEDIATES, parseCertificates, pathToRoot, rootOfChain } from './x509.ts';

export type { VerifiedPeer };

const MAX_KNOWN_PEERS = 1024;

function intermediatesOf(socket: TLSSocket): X509Certificate[] {
  const chain: DetailedPeerCertificate[] = [];
  let next = socket.getPeerCertificate(true).issuerCertificate as DetailedPeerCertificate | undefined;
  for (; next && !chain.includes(next) && chain.length < MAX_INTERMEDIATES; next = next.issuerCertificate) {
    chain.push(next);
  }
  return chain.map(({ raw }) => new X509Certificate(raw));
}

/**
 * The roots that a proxy trusts, each for its own trust domain alone. It never changes: new roots make a new bundle,
 * which has forgotten every peer.
 */
export class TrustBundle {
  /** PEM, for the `ca` of a TLS context. */
  readonly roots: string[];
  readonly #rootsByDomain = new Map<string, X509Certificate[]>();
  readonly #ownRoots: string;
  readonly #keyIds = new Map<X509Certificate, string>();
  /** By fingerprint, so that a peer's further connections cost neither parsing nor a signature check. */
  readonly #known = new Map<string, VerifiedPeer>();

  /** Throws if a root is damaged. */
  constructor(domains: readonly TrustDomain[]) {
    this.#ownRoots = domains[0]?.roots ?? '';
    for (const { name, aliases, roots } of domains) {
      const certificates = parseCertificates(roots);
      for (const root of certificates) this.#keyIds.set(root, keyIdOf(root));
      for (const domain of [name, ...aliases]) {
        this.#rootsByDomain.set(domain, [...(this.#rootsByDomain.get(domain) ?? []), ...certificates]);
      }
    }
    this.roots = [...new Set([...this.#rootsByDomain.values()].flat().map(String))];
  }

  /**
   * Who is at the other end. Call it once for a connection, after OpenSSL has checked the chain against `roots`: that
   * does not tell which root it ended in. A resumed session that shows no certificate is refused.
   */
  identify(socket: TLSSocket): VerifiedPeer | Error {
    // `getPeerX509Certificate` would take the certificates out of the session as it reads them.
    const { raw, fingerprint256 } = (socket.getPeerCertificate() as Partial<PeerCertificate> | null) ?? {};
    if (!raw || !fingerprint256) return new Error('the peer showed no certificate');
    if (socket.authorizationError) {
      return new Error(`the peer's certificate was refused: ${String(socket.authorizationError)}`);
    }
    const peer = this.#known.get(fingerprint256) ?? this.#verify(new X509Certificate(raw), socket);
    if (peer instanceof Error) return peer;
    return peer.expiresAt > Date.now() ? peer : new Error(`the certificate of ${peer.id} has expired`);
  }

  /** For a workload that an earlier bundle identified. */
  stillVouchesFor({ trustDomain, root }: VerifiedPeer): boolean {
    return this.#rootsByDomain.get(trustDomain)?.some((each) => this.#keyIds.get(each) === root) === true;
  }

  /** Whether a PEM chain leads to one of the mesh's own roots. */
  isOwn(chain: string): boolean {
    return rootOfChain(chain, this.#ownRoots) !== undefined;
  }

  #verify(leaf: X509Certificate, socket: TLSSocket): VerifiedPeer | Error {
    const claimed = readWorkloadCertificate(leaf);
    if (claimed instanceof Error) return claimed;
    const roots = this.#rootsByDomain.get(claimed.trustDomain);
    if (!roots) return new Error(`the trust domain of ${claimed.id} is not trusted`);
    const path = pathToRoot(leaf, [], roots) ?? pathToRoot(leaf, intermediatesOf(socket), roots);
    if (!path) return new Error(`no root of ${claimed.trustDomain} vouches for ${claimed.id}`);

    const root = this.#keyIds.get(path.at(-1) ?? leaf);
    const peer = { ...claimed, expiresAt: Math.min(...path.map(expiryOf)), root };
    const [oldest] = this.#known.keys();
    if (oldest && this.#known.size >= MAX_KNOWN_PEERS) this.#known.delete(oldest);
    this.#known.set(leaf.fingerprint256, peer);
    return peer;
  }
}
