import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { type ChannelOptions, Metadata } from '@grpc/grpc-js';
import type { Peer } from '#proto/common';
import { IdentityServiceClient } from '#proto/identity';
import { backoffMs } from '../../base/backoff.ts';
import { CONTROL_PLANE_NAME, KEEPALIVE_OPTIONS } from '../../base/control-channel.ts';
import { messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import { createCsr } from '../../pki/csr.ts';
import { generateKey, privateKeyPem } from '../../pki/keys.ts';
import { scheduleRenewal } from '../../pki/renewal.ts';
import { readWorkloadCertificate } from '../../pki/verified-peer.ts';
import { rootOfChain } from '../../pki/x509.ts';
import { ControlPlaneCredentials } from './credentials.ts';
import type { DiscoveryTarget } from './discovery.ts';
import { OwnRoots } from './own-roots.ts';

export interface IdentityOptions {
  /** `host:port`. */
  controlPlane: string;
  /** Both files are read anew for each use, since whoever mounts them also replaces them. */
  rootCertFile: string;
  tokenFile: string;
  log: Logger;
}

export interface Identity {
  /** PEM. */
  readonly key: string;
  /** PEM: the leaf, then any intermediates. */
  readonly chain: string;
  /** The SPIFFE URI. */
  readonly id: string;
  /** How the certificate describes the workload. */
  readonly peer: Peer;
  /** In milliseconds since the epoch. */
  readonly expiresAt: number;
}

const CALL_TIMEOUT_MS = 10_000;
const RETRY_BASE_MS = 100;
const RETRY_MAX_MS = 3000;
const MAX_MESSAGE_BYTES = 64 << 20;

const CHANNEL_OPTIONS: ChannelOptions = {
  ...KEEPALIVE_OPTIONS,
  'grpc.ssl_target_name_override': CONTROL_PLANE_NAME,
  'grpc.max_receive_message_length': MAX_MESSAGE_BYTES,
  // An application's `http_proxy` may well be this very proxy.
  'grpc.enable_http_proxy': 0,
  'grpc.use_local_subchannel_pool': 1,
  'grpc.service_config_disable_resolution': 1,
  'grpc.enable_channelz': 0,
  'grpc.enable_retries': 0,
};

/** Keeps a proxy supplied with a certificate. Each one has a new key, which never leaves the process. */
export class IdentityClient {
  readonly roots: OwnRoots;
  readonly #options: IdentityOptions;
  readonly #listeners: ((identity: Identity) => void)[] = [];
  #current: Identity | undefined;
  /** Making a target takes milliseconds, and in an outage it is asked for again and again. */
  #prepared: { basis: string[]; target: DiscoveryTarget } | undefined;
  #stopped = false;
  #renewing = false;
  /** Ends whatever is under way: a call, or the wait for the next renewal. */
  #cancel: (() => void) | undefined;

  constructor(options: IdentityOptions) {
    this.#options = options;
    this.roots = new OwnRoots(options.rootCertFile);
  }

  /** Resolves at the first certificate, however many tries that takes. */
  start(): Promise<void> {
    return new Promise((resolve) => void this.#renew(resolve));
  }

  /** There is one once `start` has resolved. While the CA cannot be reached it stays, even past its expiry. */
  get current(): Identity {
    if (!this.#current) throw new Error('the proxy has no certificate yet');
    return this.#current;
  }

  /** `listener` hears of every certificate that arrives from now on. */
  onRenew(listener: (identity: Identity) => void): void {
    this.#listeners.push(listener);
  }

  /** Does nothing while a certificate is being asked for. */
  renewNow(): void {
    if (this.#renewing || !this.#current) return;
    this.#cancel?.();
    void this.#renew();
  }

  /** How to reach the control plane with the current certificate. Throws if the root file cannot be read. */
  target(): DiscoveryTarget {
    const { current, roots } = this;
    const basis = [current.chain, roots.inFile(), roots.trusted()];
    if (this.#prepared?.basis.every((part, i) => part === basis[i])) return this.#prepared.target;
    const target = this.#target(current);
    // A proxy that was away during a rotation learns of it from its file alone.
    if (rootOfChain(current.chain, roots.inFile())) this.#prepared = { basis, target };
    else this.renewNow();
    return target;
  }

  stop(): void {
    this.#stopped = true;
    this.#cancel?.();
  }

  #target(identity?: Identity): DiscoveryTarget {
    const ca = this.roots.trusted();
    const credentials = new ControlPlaneCredentials({ ca, key: identity?.key, cert: identity?.chain });
    return { address: `dns:${this.#options.controlPlane}`, credentials, options: CHANNEL_OPTIONS };
  }

  async #renew(onObtained?: () => void): Promise<void> {
    this.#renewing = true;
    const identity = await this.#obtain();
    this.#renewing = false;
    if (!identity || this.#stopped) return;
    const expiresAt = new Date(identity.expiresAt).toISOString();
    this.#options.log.debug({ id: identity.id, expiresAt }, 'got a certificate');
    this.#current = identity;
    this.#cancel = scheduleRenewal(identity.expiresAt, () => void this.#renew());
    for (const listener of this.#listeners) listener(identity);
    onObtained?.();
  }

  /** Tries until it has a certificate or is stopped. */
  async #obtain(): Promise<Identity | undefined> {
    let reported: string | undefined;
    for (let failures = 0; !this.#stopped; failures++) {
      try {
        const identity = await this.#request();
        if (reported) this.#options.log.info('got a certificate after all');
        return identity;
      } catch (error) {
        if (this.#stopped) break;
        // grpc-js puts the time in its messages.
        const cause = messageOf(error).replace(/ \(\d{4}-[\d:.TZ-]+\)/g, '');
        if (cause !== reported) this.#options.log.warn({ cause }, 'cannot get a certificate, and will keep trying');
        reported = cause;
      }
      const stop = new AbortController();
      this.#cancel = () => stop.abort();
      await sleep(backoffMs(failures, RETRY_BASE_MS, RETRY_MAX_MS), undefined, stop).catch(() => {});
    }
    return undefined;
  }

  /** Shows no certificate, so that it works just as well when the last one has expired. */
  async #request(): Promise<Identity> {
    const key = generateKey();
    const token = fs.readFileSync(this.#options.tokenFile, 'utf8').trim();
    // Checked here because the library's own complaint would put the token in the log.
    if (!/^[\x21-\x7e]+$/.test(token)) throw new Error(`${this.#options.tokenFile} does not hold a token`);
    const metadata = new Metadata();
    metadata.set('authorization', `Bearer ${token}`);
    const target = this.#target();
    const client = new IdentityServiceClient(target.address, target.credentials, target.options);
    const chain = await new Promise<string>((resolve, reject) => {
      const options = { deadline: Date.now() + CALL_TIMEOUT_MS };
      const call = client.signCertificate({ csr: createCsr(key) }, metadata, options, (error, response) =>
        error ? reject(error) : resolve(response.chain),
      );
      this.#cancel = () => call.cancel();
    }).finally(() => client.close());

    const leaf = new X509Certificate(chain);
    if (!leaf.checkPrivateKey(key)) throw new Error('the CA answered with a certificate for another key');
    const self = readWorkloadCertificate(leaf);
    if (self instanceof Error) throw self;
    if (self.expiresAt <= Date.now()) throw new Error('the new certificate has expired by this clock: check the time');
    return { key: privateKeyPem(key), chain, id: self.id, peer: self.peer, expiresAt: self.expiresAt };
  }
}
