// Why the rules of ALLOW policies did not match.
import {
  Action,
  Attribute,
  type AuthorizationPolicy,
  type Condition,
  type Conditions,
  type Rule,
} from '#proto/security';
import { comparesCredential, MASK } from '../../base/credentials.ts';
import { getJoinedHeader } from '../../base/headers.ts';
import type { ConnectionFacts } from '../../policy/authorization.ts';
import { compileCondition, valueFor } from '../../policy/authorization/conditions.ts';
import type { Subject } from '../../policy/authorization/subject.ts';
import { conditionsOf, needsMtls } from '../conditions.ts';
import { isStandIn, placeOf } from '../mesh.ts';
import type { Arrival } from './explanation.ts';
import type { Trip } from './trip.ts';

const MAX_VALUES = 5;

function seenBy(condition: Condition, subject: Subject): string {
  const { facts, request } = subject;
  const known = (address: string): string => (isStandIn(address) ? 'unknown' : address);
  if (condition.attribute === Attribute.DESTINATION_IP) return known(facts.destinationIp);
  if (condition.attribute === Attribute.SOURCE_IP) return known(facts.sourceIp);
  if (condition.attribute === Attribute.REMOTE_IP)
    return (
      (request && getJoinedHeader(request.headers, 'x-forwarded-for')?.split(',').at(-1)?.trim()) ??
      known(facts.sourceIp)
    );
  const value = valueFor(condition, subject);
  if (value !== undefined) return JSON.stringify(value);
  return needsMtls(condition) ? 'unknown without mTLS' : 'absent';
}

function faultOf(condition: Condition, subject: Subject): string | undefined {
  const { check } = compileCondition(condition);
  if (!check) return 'it has a condition that Weft cannot evaluate';
  if (check.test(subject)) return undefined;
  const { attribute, key, values, negated } = condition;
  const name = [attribute.replace('ATTRIBUTE_', '').replace('_', ' ').toLowerCase(), key.join('.')].join(' ').trim();
  const listed = values.slice(0, MAX_VALUES).join(', ') + (values.length > MAX_VALUES ? ', ...' : '');
  return `${name} is ${seenBy(condition, subject)}, and must ${negated ? 'not ' : ''}match ${comparesCredential(condition) ? MASK : listed}`;
}

function reasonFor(rule: Rule, subject: Subject): string {
  if (!subject.request && conditionsOf(rule).some((each) => compileCondition(each).httpOnly))
    return 'it has conditions on HTTP, and this traffic is not seen as HTTP';
  const faultsOf = (all: Condition[]): string[] => all.flatMap((each) => faultOf(each, subject) ?? []);
  const ofNearest = (alternatives: Conditions[]): string[] =>
    alternatives.map(({ all }) => faultsOf(all)).sort((a, b) => a.length - b.length)[0] ?? [];
  return [...ofNearest(rule.from), ...ofNearest(rule.to), ...faultsOf(rule.when)].join('; ');
}

export function unmatchedRules(
  { mesh }: Trip,
  policies: readonly AuthorizationPolicy[],
  subject: Subject,
): Arrival['unmatched'] {
  return policies
    .filter(({ action, dryRun }) => action === Action.ALLOW && !dryRun)
    .flatMap(({ name, rules }) => {
      const resource = `AuthorizationPolicy ${name}`;
      if (rules.length === 0)
        return [{ place: placeOf(mesh, resource), reason: 'it has no rules, so it allows nothing' }];
      return rules.map((rule, index) => ({
        place: placeOf(mesh, resource, 'spec', 'rules', index),
        reason: reasonFor(rule, subject),
      }));
    });
}

export function noteUnknownAddresses(
  { notes }: Trip,
  policies: readonly AuthorizationPolicy[],
  { sourceIp, destinationIp }: ConnectionFacts,
): void {
  const used = new Set(policies.flatMap(({ rules }) => rules.flatMap(conditionsOf)).map(({ attribute }) => attribute));
  if (isStandIn(sourceIp) && (used.has(Attribute.SOURCE_IP) || used.has(Attribute.REMOTE_IP)))
    notes.add("A policy looks at the caller's address, which is not known. Give a source IP to test it.");
  if (isStandIn(destinationIp) && used.has(Attribute.DESTINATION_IP))
    notes.add("A policy looks at the destination's address, which a pod template does not have.");
}
