// Trace headers: W3C's `traceparent`, and B3 in one header or several.
import { randomBytes } from 'node:crypto';
import { type Headers, getHeader, removeHeader, setHeader } from '../../../base/headers.ts';

export interface TraceContext {
  /** 32 hex digits, or from B3 perhaps 16. */
  readonly traceId: string;
  readonly spanId: string;
  readonly parentId: string | undefined;
  readonly sampled: boolean;
}

/** What a caller sent. B3 allows a decision without ids, and ids without a decision. */
export interface Incoming {
  readonly traceId?: string;
  readonly spanId?: string;
  readonly sampled?: boolean;
}

const TRACEPARENT = /^(?!ff)([0-9a-f]{2})-(?!0{32})([0-9a-f]{32})-(?!0{16})([0-9a-f]{16})-([0-9a-f]{2})(-.*)?$/;
const B3_IDS = /^(?!0+-)((?:[0-9a-f]{16}){1,2})-(?!0{16})([0-9a-f]{16})(?:-([01d])(?:-[0-9a-f]{16})?)?$/;
const B3_DECISIONS = new Map<string | undefined, boolean>([
  ['0', false],
  ['false', false],
  ['1', true],
  ['true', true],
  ['d', true],
]);
const B3_HEADERS = ['x-b3-traceid', 'x-b3-spanid', 'x-b3-parentspanid', 'x-b3-sampled'];
const ALL_HEADERS = ['traceparent', 'tracestate', 'b3', 'x-b3-flags', ...B3_HEADERS];

/** One call to the system's generator serves many ids. */
const POOL_BYTES = 2048;
let pool = '';
let used = 0;

export function randomId(digits: 16 | 32): string {
  if (used + digits > pool.length) [pool, used] = [randomBytes(POOL_BYTES).toString('hex'), 0];
  return pool.slice(used, (used += digits));
}

function readW3c(headers: Headers): Incoming | undefined {
  const [, version, traceId, spanId, flags, more] = TRACEPARENT.exec(getHeader(headers, 'traceparent') ?? '') ?? [];
  // Only later versions may have more fields.
  if (!flags || (version === '00' && more)) return undefined;
  return { traceId, spanId, sampled: (parseInt(flags, 16) & 1) === 1 };
}

function readB3(headers: Headers): Incoming {
  const single = getHeader(headers, 'b3');
  const traceHeader = getHeader(headers, 'x-b3-traceid');
  const ids = single ?? (traceHeader && `${traceHeader}-${getHeader(headers, 'x-b3-spanid')}`);
  const [, traceId, spanId, decision] = (ids && B3_IDS.exec(ids.toLowerCase())) || [];
  const debug = getHeader(headers, 'x-b3-flags') === '1';
  const sampled = debug || B3_DECISIONS.get(decision ?? single ?? getHeader(headers, 'x-b3-sampled'));
  return { traceId, spanId, sampled };
}

export const readTraceContext = (headers: Headers): Incoming => readW3c(headers) ?? readB3(headers);

/** Rewrites each form that is there. A new trace gets two, since an application may pass on only one of them. */
export function writeTraceContext(headers: Headers, { traceId, spanId, parentId, sampled }: TraceContext): void {
  const isNew = parentId === undefined;
  const has = (name: string): boolean => getHeader(headers, name) !== undefined;
  const decision = sampled ? '1' : '0';
  // It belongs to a trace that is not this one.
  if (isNew) removeHeader(headers, 'tracestate');
  if (isNew || has('traceparent')) {
    setHeader(headers, 'traceparent', `00-${traceId.padStart(32, '0')}-${spanId}-0${decision}`);
  }
  const single = getHeader(headers, 'b3');
  if (single !== undefined) {
    const state = sampled && /(^|-)d(-|$)/.test(single) ? 'd' : decision;
    setHeader(headers, 'b3', `${traceId}-${spanId}-${state}${isNew ? '' : `-${parentId}`}`);
  }
  if (!isNew && !has('x-b3-traceid')) return;
  const values = [traceId, spanId, parentId, decision];
  for (const [index, name] of B3_HEADERS.entries()) {
    const value = values[index];
    removeHeader(headers, name);
    if (value) headers.push(name, name, value);
  }
}

export function removeTraceContext(headers: Headers): void {
  for (const name of ALL_HEADERS) removeHeader(headers, name);
}
