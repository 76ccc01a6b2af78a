export { Authorizer, type ConnectionAuthorizer, type CustomMatch } from './authorization/authorizer.ts';
export { type Decision, describeDecision, describeRule, type RuleRef } from './authorization/decision.ts';
export {
  claimAt,
  type Claims,
  type ConnectionFacts,
  type PeerIdentity,
  type VerifiedToken,
} from './authorization/subject.ts';
