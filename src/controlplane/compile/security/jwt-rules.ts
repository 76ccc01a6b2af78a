import { JwtRule } from '#proto/security';
import type * as spec from '../../../resources/kinds/request-authentication.ts';
import type { ResourceOf } from '../../../resources/resource.ts';
import { milliseconds } from '../../../resources/schema/fields.ts';
import { type KeyLookup, type KeySource, keySourceId } from './key-source.ts';
import { policyName, type PolicyTarget, selectPolicies } from './selection.ts';

type Policy = ResourceOf<'RequestAuthentication'>;

const DEFAULT_TIMEOUT_MS = 5000;
const DEFAULT_LOCATIONS = { fromHeaders: [{ name: 'authorization', prefix: 'Bearer ' }], fromParams: ['access_token'] };
const ALWAYS_SPACE_DELIMITED = ['scope', 'permission'];

function keySourceOf(rule: spec.JwtRule): KeySource {
  return {
    issuer: rule.issuer ?? '',
    jwksUri: rule.jwksUri ?? rule.jwks_uri ?? '',
    timeoutMs: milliseconds(rule.timeout) ?? DEFAULT_TIMEOUT_MS,
  };
}

/** What has to be fetched for these policies. */
export function keySourcesOf(policies: readonly Policy[]): KeySource[] {
  return policies.flatMap(({ spec: { jwtRules = [] } }) => jwtRules.filter(({ jwks }) => !jwks).map(keySourceOf));
}

function compileRule(rule: spec.JwtRule, policy: string, keysOf: KeyLookup): JwtRule {
  const { fromHeaders = [], fromParams = [], fromCookies = [] } = rule;
  const hasLocations = fromHeaders.length + fromParams.length + fromCookies.length > 0;
  return JwtRule.create({
    policy,
    issuer: rule.issuer,
    audiences: rule.audiences,
    jwks: rule.jwks || keysOf(keySourceOf(rule)),
    keySource: rule.jwks ? '' : keySourceId(keySourceOf(rule)),
    ...(hasLocations ? { fromHeaders, fromParams, fromCookies } : DEFAULT_LOCATIONS),
    forwardOriginalToken: rule.forwardOriginalToken,
    payloadHeader: rule.outputPayloadToHeader,
    claimHeaders: rule.outputClaimToHeaders,
    spaceDelimitedClaims: [...new Set([...ALWAYS_SPACE_DELIMITED, ...(rule.spaceDelimitedClaims ?? [])])],
  });
}

export function compileJwtRules(
  workload: PolicyTarget,
  candidates: readonly Policy[],
  rootNamespace: string,
  keysOf: KeyLookup,
): JwtRule[] {
  return selectPolicies(workload, candidates, rootNamespace).flatMap((policy) =>
    (policy.spec.jwtRules ?? []).map((rule) => compileRule(rule, policyName(policy), keysOf)),
  );
}
