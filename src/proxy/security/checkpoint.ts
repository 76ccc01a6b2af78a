// One caller under one push's policy: what decides about it, and how decisions are reported.
import { type ConnectionAuthorizer, type Decision, describeDecision } from '../../policy/authorization.ts';
import type { ConnectionFacts } from '../../policy/authorization/subject.ts';
import type { InboundPolicy } from '../../policy/inbound.ts';
import type { RequestHead } from '../message.ts';
import type { BudgetedLog } from '../../base/log-budget.ts';
import type { TrafficRecord } from '../telemetry/records.ts';

export class Checkpoint {
  readonly policy: InboundPolicy;
  readonly authorizer: ConnectionAuthorizer;
  readonly #facts: ConnectionFacts;
  readonly #log: BudgetedLog;

  constructor(policy: InboundPolicy, facts: ConnectionFacts, log: BudgetedLog) {
    this.policy = policy;
    this.authorizer = policy.authorizer.forConnection(facts);
    this.#facts = facts;
    this.#log = log;
  }

  /** Notes a decision in the record, and logs it if it denies or someone asked to hear of it. */
  report(decision: Decision, record: TrafficRecord, request?: RequestHead): void {
    record.policy = decision.policy ?? '';
    if (decision.allowed && !decision.audit && !decision.dryRun?.audit && decision.dryRun?.allowed !== false) return;
    const { policy, rule } = decision;
    this.log(describeDecision(decision), { policy, rule }, request);
  }

  log(message: string, fields: object, request?: RequestHead): void {
    const { peer, sourceIp, remoteIp = sourceIp, destinationPort } = this.#facts;
    const who = { caller: peer ? `spiffe://${peer.principal}` : 'plaintext', address: remoteIp, port: destinationPort };
    this.#log.write('info', { ...who, method: request?.method, path: request?.path, ...fields }, message);
  }
}
