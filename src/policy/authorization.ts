export { Authorizer, type ConnectionAuthorizer, type CustomMatch } from './authorization/authorizer.ts';
export { type Decision, describeDecision, describeRule, type RuleRef } from './authorization/decision.ts';
export type { ConnectionFacts, PeerIdentity, VerifiedToken } from './authorization/subject.ts';
