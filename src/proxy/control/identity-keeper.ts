// Renews a certificate ahead of its time when the configuration calls for it, and reports on a rotation.
import { X509Certificate } from 'node:crypto';
import type { Peer } from '#proto/common';
import type { ProxyConfig, RotationStep, TrustDomain } from '#proto/proxy';
import { PROXY_KEY } from '../../base/discovery-keys.ts';
import type { Logger } from '../../base/log.ts';
import { TrustBundle } from '../../pki/trust-bundle.ts';
import { rootOfChain } from '../../pki/x509.ts';
import type { MeshTls } from '../transport/mesh-tls.ts';
import { DiscoveryClient, type DiscoveryUpdate } from './discovery.ts';
import type { IdentityClient } from './identity.ts';

/** Files and connections are looked at this often, during a rotation alone. */
const CHECK_MS = 500;

type Connections = Pick<MeshTls, 'prepareFor' | 'drainEarlier'>;

const labelsOf = ({ app, version, canonicalService, canonicalRevision }: Peer): string =>
  JSON.stringify([app, version, canonicalService, canonicalRevision]);

export class IdentityKeeper {
  readonly #identity: IdentityClient;
  readonly #discovery: Pick<DiscoveryClient, 'report'>;
  readonly #connections: () => Connections | undefined;
  #timer: NodeJS.Timeout | undefined;
  #relabelling = false;

  constructor(
    identity: IdentityClient,
    discovery: Pick<DiscoveryClient, 'report'>,
    connections: () => Connections | undefined,
  ) {
    this.#identity = identity;
    this.#discovery = discovery;
    this.#connections = connections;
    identity.onRenew(() => {
      // The other end reads the labels once for each connection.
      if (this.#relabelling) connections()?.drainEarlier();
      this.#relabelling = false;
    });
  }

  /** Takes each configuration that has been applied. */
  follow({ self, mesh }: ProxyConfig): void {
    const [own, ...others] = mesh?.trustDomains ?? [];
    if (!own) return;
    const identity = this.#identity;
    identity.roots.announce(own.roots);
    this.#relabelling = self !== undefined && labelsOf(self) !== labelsOf(identity.current.peer);
    if (this.#relabelling || !rootOfChain(identity.current.chain, own.roots)) identity.renewNow();
    this.stop();
    if (mesh?.rotation) this.#takeStep(mesh.rotation, own, others);
    else this.#discovery.report(undefined);
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #takeStep({ id: step, issuer, stayingRoots }: RotationStep, own: TrustDomain, others: TrustDomain[]): void {
    const next = stayingRoots ? new TrustBundle([{ ...own, roots: stayingRoots }, ...others]) : undefined;
    const { publicKey } = new X509Certificate(issuer);
    const check = (): void => {
      const staleCertificate = !new X509Certificate(this.#identity.current.chain).verify(publicKey);
      // More than once, if a replica that lags behind was the one to answer.
      if (staleCertificate) this.#identity.renewNow();
      const oldConnections = (next && this.#connections()?.prepareFor(next)) ?? 0;
      this.#discovery.report({
        step,
        staleRootFile: !this.#identity.roots.has(own.roots),
        staleCertificate,
        oldConnections,
      });
    };
    this.#timer = setInterval(check, CHECK_MS).unref();
    check();
  }
}

/** For a process that has a certificate but is no proxy. It goes on until the process ends. */
export function followMesh(identity: IdentityClient, log: Logger): void {
  const prepare = ({ resources }: DiscoveryUpdate): (() => void) => {
    const own = resources.get(PROXY_KEY)?.kind;
    return () => own?.$case === 'proxy' && keeper.follow(own.value);
  };
  const listener = { prepare, onDisconnect() {} };
  const discovery = new DiscoveryClient({ target: () => identity.target(), listener, log });
  const keeper: IdentityKeeper = new IdentityKeeper(identity, discovery, () => undefined);
  discovery.start();
}
