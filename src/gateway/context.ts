import type { IngressSettings } from '#proto/gateway';
import type { Membership } from '../proxy/daemon/membership.ts';
import type { RateLimiter } from '../proxy/security/rate-limit.ts';
import type { BudgetedLog } from '../base/log-budget.ts';
import type { Observer } from '../proxy/telemetry/records.ts';
import type { Services } from '../proxy/upstream/services.ts';
import type { Backends } from './backends.ts';
import type { ClientLimiters } from './ingress/client-limits.ts';
import type { PasswordChecker } from './ingress/password-checker.ts';
import type { LoginMemory } from './login/memory.ts';
import type { IngressMetrics } from './metrics/ingress-metrics.ts';
import type { Sites } from './sites.ts';
import type { Certificates } from './tls/certificates.ts';

/** What all the listeners of a gateway share. */
export interface GatewayContext {
  /** Rises with each push. What was worked out from an earlier one is stale. */
  generation: number;
  ingress: IngressSettings;
  readonly membership: Membership;
  readonly services: Services;
  readonly backends: Backends;
  readonly sites: Sites;
  readonly certificates: Certificates;
  /** For the RateLimits that select the gateway. */
  readonly rateLimiter: RateLimiter;
  readonly clientLimiters: ClientLimiters;
  readonly passwords: PasswordChecker;
  readonly logins: LoginMemory;
  readonly metrics: IngressMetrics;
  readonly observer: Observer;
  readonly trafficLog: BudgetedLog;
}
