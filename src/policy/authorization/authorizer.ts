import { Action, type AuthorizationPolicy } from '#proto/security';
import { messageOf } from '../../base/errors.ts';
import type { HttpRequest } from '../../base/request.ts';
import { FirstMatch } from '../first-match.ts';
import { type Decision, decisionOf, type RuleRef } from './decision.ts';
import { type CompiledRule, compileRule, conjunctionsOf, type Traffic } from './rules.ts';
import { type ConnectionFacts, Subject, type VerifiedToken } from './subject.ts';

/** A CUSTOM policy, with the place of its rule that matched. */
export type CustomMatch = AuthorizationPolicy & { readonly rule: number };

interface CompiledPolicy {
  readonly policy: AuthorizationPolicy;
  readonly rules: readonly CompiledRule[];
}

const NO_ALLOW_POLICY = decisionOf(true);
const NO_ALLOW_MATCHED = decisionOf(false);
const NOT_DENY: readonly Action[] = [Action.ALLOW, Action.AUDIT, Action.CUSTOM];

/** An action that this proxy does not know denies. */
const actionOf = ({ action }: AuthorizationPolicy): Action => (NOT_DENY.includes(action) ? action : Action.DENY);

function compilePolicy(policy: AuthorizationPolicy): CompiledPolicy {
  try {
    return { policy, rules: policy.rules.map(compileRule) };
  } catch (error) {
    throw new Error(`AuthorizationPolicy ${policy.name}: ${messageOf(error)}`, { cause: error });
  }
}

/** A set of policies, indexed for one kind of traffic. A stage is absent if no policy has its action. */
class Stages {
  readonly custom: FirstMatch<Subject, CustomMatch> | undefined;
  readonly #audit: FirstMatch<Subject, RuleRef> | undefined;
  readonly #deny: FirstMatch<Subject, Decision> | undefined;
  readonly #allow: FirstMatch<Subject, Decision> | undefined;

  constructor(policies: readonly CompiledPolicy[], traffic: Traffic) {
    const stage = <R>(actions: Action[], resultOf: (ref: RuleRef, policy: AuthorizationPolicy) => R) => {
      const selected = actions.flatMap((action) => policies.filter(({ policy }) => actionOf(policy) === action));
      const entries = selected.flatMap(({ policy, rules }) =>
        rules.flatMap((rule, place) => {
          const result = resultOf({ policy: policy.name, rule: place }, policy);
          return conjunctionsOf(rule, traffic, policy.action === Action.ALLOW).map((checks) => ({ checks, result }));
        }),
      );
      return selected.length > 0 ? new FirstMatch(entries) : undefined;
    };
    this.custom = stage([Action.CUSTOM], ({ rule }, policy) => ({ ...policy, rule }));
    this.#audit = stage([Action.AUDIT], (ref) => ref);
    // An HTTP provider cannot be asked about opaque bytes.
    const denying = traffic === 'tcp' ? [Action.CUSTOM, Action.DENY] : [Action.DENY];
    this.#deny = stage(denying, (ref) => decisionOf(false, ref));
    this.#allow = stage([Action.ALLOW], (ref) => decisionOf(true, ref));
  }

  decide(subject: Subject): Decision {
    const decision =
      this.#deny?.find(subject) ?? (this.#allow ? (this.#allow.find(subject) ?? NO_ALLOW_MATCHED) : NO_ALLOW_POLICY);
    const audit = this.#audit?.find(subject);
    return audit ? { ...decision, audit } : decision;
  }
}

/** The enforced policies, and beside them the same with the dry-run ones added. */
class Judge {
  readonly enforced: Stages;
  readonly #withDryRun: Stages | undefined;

  constructor(policies: readonly CompiledPolicy[], traffic: Traffic) {
    const enforced = policies.filter(({ policy }) => !policy.dryRun);
    this.enforced = new Stages(enforced, traffic);
    this.#withDryRun = enforced.length < policies.length ? new Stages(policies, traffic) : undefined;
  }

  decide(subject: Subject): Decision {
    const decision = this.enforced.decide(subject);
    return this.#withDryRun ? { ...decision, dryRun: this.#withDryRun.decide(subject) } : decision;
  }
}

/** Decides for one connection. It is cheap to make, and remembers what it works out about the connection. */
export class ConnectionAuthorizer {
  readonly #judgeOf: (traffic: Traffic) => Judge;
  readonly #subject: Subject;

  constructor(judgeOf: (traffic: Traffic) => Judge, facts: ConnectionFacts) {
    this.#judgeOf = judgeOf;
    this.#subject = new Subject(facts);
  }

  /** For a connection that is not HTTP. A CUSTOM policy that matches denies it. */
  decideTcp(): Decision {
    return this.#judgeOf('tcp').decide(this.#subject);
  }

  /** AUDIT, DENY and ALLOW, on a request with a normalized path. `customPolicy` comes before it. */
  decideRequest(request: HttpRequest, token?: VerifiedToken): Decision {
    const subject = this.#subject;
    subject.request = request;
    subject.token = token;
    const decision = this.#judgeOf('http').decide(subject);
    // An idle connection must not keep its last request in memory.
    subject.request = subject.token = undefined;
    return decision;
  }

  /** The CUSTOM policy whose `authorizer` has to agree. If it has none, the request is denied. */
  customPolicy(request: HttpRequest | undefined): CustomMatch | undefined {
    const { custom } = this.#judgeOf(request ? 'http' : 'tcp').enforced;
    if (!custom) return undefined;
    this.#subject.request = request;
    const match = custom.find(this.#subject);
    this.#subject.request = undefined;
    return match;
  }
}

/** A workload's AuthorizationPolicies. */
export class Authorizer {
  readonly #judgeOf: (traffic: Traffic) => Judge;

  /** Throws on a value that cannot be enforced. */
  constructor(policies: readonly AuthorizationPolicy[]) {
    const compiled = policies.map(compilePolicy);
    const http = new Judge(compiled, 'http');
    // Most workloads never see opaque TCP, so its index waits for the first such connection.
    let tcp: Judge | undefined;
    this.#judgeOf = (traffic) => (traffic === 'http' ? http : (tcp ??= new Judge(compiled, 'tcp')));
  }

  forConnection(facts: ConnectionFacts): ConnectionAuthorizer {
    return new ConnectionAuthorizer(this.#judgeOf, facts);
  }
}
