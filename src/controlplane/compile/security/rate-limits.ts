import type { RateLimit } from '#proto/security';
import type { RateLimitSpec } from '../../../resources/kinds/rate-limit.ts';
import type { ResourceOf } from '../../../resources/resource.ts';
import { milliseconds } from '../../../resources/schema/fields.ts';
import { compileRequestMatch } from './request-match.ts';
import { policyName, type PolicyTarget, selectPolicies } from './selection.ts';

function compileKey(key: RateLimitSpec['limits'][number]['key']): RateLimit['key'] {
  if (key?.header !== undefined) return { $case: 'header', value: key.header.toLowerCase() };
  if (key?.identity) return { $case: 'identity', value: true };
  return key?.address ? { $case: 'address', value: true } : undefined;
}

export function compileRateLimits(
  workload: PolicyTarget,
  candidates: readonly ResourceOf<'RateLimit'>[],
  rootNamespace: string,
): RateLimit[] {
  return selectPolicies(workload, candidates, rootNamespace).flatMap((policy) =>
    policy.spec.limits.map(({ match = [], requests, per, burst = requests, key }, place) => ({
      name: `${policyName(policy)} limits[${place}]`,
      matches: match.map(compileRequestMatch),
      requests,
      periodMs: milliseconds(per),
      burst,
      key: compileKey(key),
    })),
  );
}
