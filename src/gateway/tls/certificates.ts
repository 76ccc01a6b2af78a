// The certificates that a gateway shows. A new one serves the next handshake, and open connections carry on.
import { X509Certificate, createPrivateKey } from 'node:crypto';
import type { Certificate } from '#proto/gateway';
import { messageOf } from '../../base/errors.ts';
import { Issuer, createRoot } from '../../pki/issuer.ts';
import { generateKey, privateKeyPem } from '../../pki/keys.ts';
import type { BudgetedLog } from '../../base/log-budget.ts';
import { TlsAcceptor } from '../../proxy/transport/tls-acceptor.ts';
import type { TlsSettings } from './settings.ts';

const STAND_IN_NAME = 'ingress.local';
const STAND_IN_TTL_MS = 3650 * 24 * 3600_000;
/** For one certificate. Edits leave unused ones behind. */
const MAX_ACCEPTORS = 1024;

/** Reading a key is slow, so it waits for the first handshake. */
class KeyPair {
  readonly #name: string;
  readonly #config: Certificate;
  readonly #log: BudgetedLog;
  #leaf: X509Certificate | 'unusable' | undefined;
  /** Undefined for settings that cannot be used. */
  readonly #acceptors = new Map<string, TlsAcceptor | undefined>();

  constructor(name: string, config: Certificate, log: BudgetedLog) {
    this.#name = name;
    this.#config = config;
    this.#log = log;
  }

  get leaf(): X509Certificate | undefined {
    this.#leaf ??= this.#attempt(() => this.#readLeaf()) ?? 'unusable';
    return this.#leaf === 'unusable' ? undefined : this.#leaf;
  }

  acceptor(settings: TlsSettings): TlsAcceptor | undefined {
    const key = settings.protocolKey + settings.clientKey;
    if (!this.#acceptors.has(key)) {
      if (this.#acceptors.size >= MAX_ACCEPTORS) this.#acceptors.clear();
      const options = { ...settings.options, cert: this.#config.chain, key: this.#config.privateKey };
      this.#acceptors.set(
        key,
        this.#attempt(() => new TlsAcceptor(options)),
      );
    }
    return this.#acceptors.get(key);
  }

  #readLeaf(): X509Certificate {
    const leaf = new X509Certificate(this.#config.chain);
    if (!leaf.checkPrivateKey(createPrivateKey(this.#config.privateKey))) throw new Error('the key does not fit it');
    return leaf;
  }

  #attempt<T>(make: () => T): T | undefined {
    try {
      return make();
    } catch (error) {
      this.#log.write('warn', { certificate: this.#name, cause: messageOf(error) }, 'a certificate cannot be used');
      return undefined;
    }
  }
}

/** Nobody trusts it, but it lets a site be reached before its own exists. */
function makeStandIn(): Certificate {
  const key = generateKey();
  const { chain } = new Issuer(createRoot(STAND_IN_NAME)).issueServer(key, [STAND_IN_NAME], STAND_IN_TTL_MS);
  return { chain, privateKey: privateKeyPem(key) };
}

export class Certificates {
  readonly #log: BudgetedLog;
  readonly #byName = new Map<string, KeyPair>();
  #standIn: KeyPair | undefined;

  constructor(log: BudgetedLog) {
    this.#log = log;
  }

  /** Without a `config`, the certificate is gone. */
  update(name: string, config: Certificate | undefined): void {
    if (config) this.#byName.set(name, new KeyPair(name, config, this.#log));
    else this.#byName.delete(name);
  }

  /** A `lenient` host, as an Ingress's is, shows only a certificate with the name, and always has one to fall back on. */
  acceptorFor(
    settings: TlsSettings,
    fallback: TlsSettings | undefined,
    serverName: string,
    lenient: boolean,
  ): TlsAcceptor | undefined {
    const own = this.#usable(settings);
    // OpenSSL refuses a name with a NUL, by throwing.
    const named = /^[\w.-]+$/.test(serverName) ? own.find(({ leaf }) => leaf?.checkHost(serverName)) : own[0];
    const pair = named ?? (lenient ? undefined : own[0]) ?? this.#usable(fallback)[0];
    if (pair || !lenient) return pair?.acceptor(settings);
    return (this.#standIn ??= new KeyPair(STAND_IN_NAME, makeStandIn(), this.#log)).acceptor(settings);
  }

  #usable(settings: TlsSettings | undefined): KeyPair[] {
    const pairs = settings?.config.certificates.flatMap((name) => this.#byName.get(name) ?? []) ?? [];
    return pairs.filter(({ leaf }) => leaf);
  }
}
