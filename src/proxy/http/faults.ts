import type { Fault } from '#proto/routing';
import { Flag } from '../telemetry/records.ts';
import type { Exchange } from './exchange.ts';
import { httpStatusFromGrpc } from './grpc.ts';

export const drawn = (percent: number): boolean => Math.random() * 100 < percent;

/** Delays the request, aborts it, or both. `proceed` is called if it survives. */
export function injectFault(exchange: Exchange, fault: Fault, proceed: () => void): void {
  const abortOrProceed = (): void => {
    const { abort } = fault;
    if (!abort || !drawn(fault.abortPercent)) return proceed();
    const grpcStatus = abort.$case === 'grpcStatus' ? abort.value : undefined;
    const status = grpcStatus === undefined ? abort.value : httpStatusFromGrpc(grpcStatus);
    exchange.refuse({ status, grpcStatus, text: 'fault filter abort', flags: Flag.FI });
  };
  if (fault.delayMs === 0 || !drawn(fault.delayPercent)) return abortOrProceed();
  exchange.record.flags |= Flag.DI;
  const timer = setTimeout(abortOrProceed, fault.delayMs);
  exchange.pending = { cancel: () => clearTimeout(timer) };
}
