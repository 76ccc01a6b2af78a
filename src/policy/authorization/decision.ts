export interface RuleRef {
  /** `namespace/name`. */
  readonly policy: string;
  /** The rule's place in its policy, from 0. */
  readonly rule: number;
}

export interface Decision {
  readonly allowed: boolean;
  /** Absent if no rule decided: then there is no ALLOW policy (allowed), or none matched (denied). */
  readonly policy: string | undefined;
  readonly rule: number | undefined;
  /** The first AUDIT rule that matched. */
  readonly audit: RuleRef | undefined;
  /** What the decision would be if the dry-run policies were enforced too. Absent if there are none. */
  readonly dryRun: Decision | undefined;
}

export function decisionOf(allowed: boolean, by?: RuleRef): Decision {
  return { allowed, policy: by?.policy, rule: by?.rule, audit: undefined, dryRun: undefined };
}

export function describeRule({ policy, rule }: RuleRef): string {
  return `AuthorizationPolicy ${policy} rules[${rule}]`;
}

function describeVerdict({ allowed, policy, rule }: Decision): string {
  if (policy === undefined || rule === undefined) {
    return allowed ? 'allowed: no ALLOW policy applies' : 'denied: no ALLOW policy matched';
  }
  return `${allowed ? 'allowed' : 'denied'} by ${describeRule({ policy, rule })}`;
}

/** For a log line. It names policies, so it is never sent to the caller. */
export function describeDecision(decision: Decision): string {
  const parts = [describeVerdict(decision)];
  const audit = decision.audit ?? decision.dryRun?.audit;
  if (audit) parts.push(`audited by ${describeRule(audit)}`);
  if (decision.dryRun) parts.push(`dry run: would be ${describeVerdict(decision.dryRun)}`);
  return parts.join('; ');
}
