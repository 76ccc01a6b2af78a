// What a collector's answer means, by the rules of OTLP/HTTP.
import { isRecord, parseJsonObject } from '../../../base/json.ts';

const RETRYABLE_STATUSES = [429, 502, 503, 504];
const MAX_MESSAGE_LENGTH = 200;

export type Receipt =
  /** It may have left some spans out, or have a warning. Either way the batch is not sent again. */
  | { readonly taken: true; readonly rejected: number; readonly warning: string }
  | { readonly taken: false; readonly cause: string; readonly retryable: boolean; readonly retryAfterMs?: number };

const textOf = (value: unknown): string => (typeof value === 'string' ? value.slice(0, MAX_MESSAGE_LENGTH) : '');

/** The header has seconds or a date. */
function delayOf(retryAfter = ''): number {
  return (/^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now()) || 0;
}

export function readReceipt(status: number, retryAfter: string | undefined, body: string): Receipt {
  const { partialSuccess, message } = parseJsonObject(body) ?? {};
  if (status < 300) {
    const { rejectedSpans, errorMessage } = isRecord(partialSuccess) ? partialSuccess : ({} as Record<string, unknown>);
    // A 64-bit integer comes as a number or as a string.
    const count = typeof rejectedSpans === 'object' ? 0 : Number(rejectedSpans);
    const rejected = Number.isInteger(count) && count > 0 ? count : 0;
    return { taken: true, rejected, warning: textOf(errorMessage) || (rejected > 0 ? 'it gave no reason' : '') };
  }
  return {
    taken: false,
    cause: [`it answered ${status}`, textOf(message)].filter(Boolean).join(': '),
    retryable: RETRYABLE_STATUSES.includes(status),
    retryAfterMs: delayOf(retryAfter),
  };
}
