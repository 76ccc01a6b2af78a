// What a caller's proxy tells the applications at both ends, under Envoy's names.
import { type Headers, removeHeader } from '../../base/headers.ts';

const ATTEMPT_COUNT = 'x-envoy-attempt-count';
const SERVICE_TIME = 'x-envoy-upstream-service-time';

function set(headers: Headers, lowerName: string, value: number): void {
  removeHeader(headers, lowerName);
  headers.push(lowerName, lowerName, `${value}`);
}

export const noteAttempt = (request: Headers, attempt: number): void => set(request, ATTEMPT_COUNT, attempt);

/** From the start of the last try to its response's head. */
export const noteServiceTime = (response: Headers, ms: number): void => set(response, SERVICE_TIME, Math.floor(ms));
