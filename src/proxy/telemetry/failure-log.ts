import type { BudgetedLog } from '../../base/log-budget.ts';
import { Flag, type RequestRecord, type TrafficRecord, formatFlags } from './records.ts';

/** Callers are told little of these, so the cause goes in the log. */
const WORTH_A_LINE = Flag.UF | Flag.UPE | Flag.UAEX;

/** Logs why the proxy itself failed a request or connection. */
export class FailureLog {
  readonly #log: BudgetedLog;

  constructor(log: BudgetedLog) {
    this.#log = log;
  }

  onRequestEnd(record: RequestRecord): void {
    if (record.detail) this.#write(record, 'a request failed');
  }

  onConnectionClose(record: TrafficRecord): void {
    if (record.detail) this.#write(record, 'a connection failed');
  }

  #write({ flags, service, endpoint, detail }: TrafficRecord, message: string): void {
    const fields = { service: service?.host, endpoint, flags: formatFlags(flags), cause: detail };
    this.#log.write(flags & WORTH_A_LINE ? 'warn' : 'debug', fields, message);
  }
}
