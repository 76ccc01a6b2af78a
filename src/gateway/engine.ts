// The data plane of one gateway.
import { GatewayConfig, IngressSettings } from '#proto/gateway';
import type { ProxyConfig } from '#proto/proxy';
import type { Resource } from '#proto/discovery';
import { isLoopback4 } from '../base/address.ts';
import { GATEWAY_KEY, certificateKey, serviceKey } from '../base/discovery-keys.ts';
import type { DiscoveryUpdate } from '../proxy/control/discovery.ts';
import type { DaemonParts, ProxyEngine } from '../proxy/daemon/daemon.ts';
import { Membership } from '../proxy/daemon/membership.ts';
import { RateLimiter } from '../proxy/security/rate-limit.ts';
import { BudgetedLog } from '../base/log-budget.ts';
import { Backends } from './backends.ts';
import type { GatewayContext } from './context.ts';
import { ClientLimiters } from './ingress/client-limits.ts';
import { PasswordChecker } from './ingress/password-checker.ts';
import { ListenerRules } from './listener-rules.ts';
import { type Binding, Listeners } from './listeners.ts';
import { LoginMemory } from './login/memory.ts';
import type { IngressMetrics } from './metrics/ingress-metrics.ts';
import { Sites } from './sites.ts';
import { Certificates } from './tls/certificates.ts';

interface EngineOptions {
  /** The workload's. */
  readonly address: string;
  readonly bindings: readonly Binding[];
  readonly metrics: IngressMetrics;
}

const SERVICE_PREFIX = serviceKey('');
const CERTIFICATE_PREFIX = certificateKey('');

export class Engine implements ProxyEngine {
  readonly membership: Membership;
  readonly listeners: Listeners;
  /** Whether the control plane has taken this workload for a gateway. */
  loaded = false;
  readonly #context: GatewayContext;

  constructor(
    { address, bindings, metrics }: EngineOptions,
    { identity, telemetry, connections, log }: DaemonParts,
    config: ProxyConfig,
  ) {
    const membership = (this.membership = new Membership(config, identity, {
      log,
      address,
      sourceAddress: (destination) => (isLoopback4(address) && isLoopback4(destination) ? address : undefined),
      // A backend that is the gateway itself ends at the limit on connections.
      isLoop: () => false,
    }));
    const trafficLog = new BudgetedLog(log);
    this.#context = {
      generation: 0,
      ingress: IngressSettings.create(),
      membership,
      services: membership.services,
      backends: new Backends(membership.network, membership.services),
      sites: new Sites(),
      certificates: new Certificates(trafficLog),
      rateLimiter: new RateLimiter(),
      clientLimiters: new ClientLimiters(),
      passwords: new PasswordChecker(),
      logins: new LoginMemory(),
      metrics,
      observer: telemetry,
      trafficLog,
    };
    this.listeners = new Listeners(this.#context, bindings, connections, log);
  }

  prepare({ resources, absent }: DiscoveryUpdate, config: ProxyConfig | undefined): () => void {
    const context = this.#context;
    const applyOwn = this.membership.prepare(config);
    const sent = resources.get(GATEWAY_KEY)?.kind;
    const withdrawn = absent.includes(GATEWAY_KEY) ? GatewayConfig.create() : undefined;
    const gateway = sent?.$case === 'gateway' ? sent.value : withdrawn;
    const rules = gateway?.listeners.map((listener) => new ListenerRules(listener));
    return () => {
      for (const [key, { kind }] of resources) this.#store(key, kind);
      for (const key of absent) this.#store(key, undefined);
      applyOwn?.();
      if (config) context.rateLimiter.update(this.membership.own.policy.config.rateLimits);
      if (gateway) context.ingress = gateway.ingress ?? IngressSettings.create();
      context.generation++;
      context.clientLimiters.sweep();
      if (rules) this.listeners.update(rules);
      this.listeners.review();
      this.loaded ||= sent !== undefined;
      if (!this.loaded)
        context.trafficLog.write('warn', {}, 'the control plane does not know this workload as a gateway');
    };
  }

  #store(key: string, kind: Resource['kind']): void {
    const { backends, certificates, sites } = this.#context;
    if (key.startsWith(SERVICE_PREFIX)) {
      backends.update(key.slice(SERVICE_PREFIX.length), kind?.$case === 'service' ? kind.value : undefined);
    } else if (key.startsWith(CERTIFICATE_PREFIX)) {
      certificates.update(key.slice(CERTIFICATE_PREFIX.length), kind?.$case === 'certificate' ? kind.value : undefined);
    } else {
      sites.update(key, kind?.$case === 'virtualHost' ? kind.value : undefined);
    }
  }
}
