// Figures as people read them, on the page and in the terminal alike.
import type { Security } from '../base/mesh-view.ts';

export const NOTHING = '-';

export const SECURITY_NAMES: Record<Security, string> = {
  mtls: 'mTLS',
  plaintext: 'plaintext',
  mixed: 'mixed',
  none: NOTHING,
};

/** With one decimal where that matters, and never 0 for more than nothing. */
function amount(value: number): string {
  if (value === 0) return '0';
  if (value < 0.05) return '<0.1';
  return value.toFixed(value < 9.95 ? 1 : 0);
}

export const formatRate = (perSecond: number): string =>
  perSecond < 999.5 ? `${amount(perSecond)}/s` : `${amount(perSecond / 1000)}k/s`;

/** 100% is kept for all of them. */
export const formatShare = (share: number): string => `${amount(share < 1 - 1e-9 ? Math.min(share * 100, 99) : 100)}%`;

export function formatLatency(ms: number | undefined): string {
  if (ms === undefined) return NOTHING;
  return ms < 999.5 ? `${amount(ms)}ms` : `${amount(ms / 1000)}s`;
}

export function formatByteRate(perSecond: number): string {
  if (perSecond < 999.5) return `${Math.round(perSecond)}B/s`;
  return perSecond < 999_500 ? `${amount(perSecond / 1e3)}kB/s` : `${amount(perSecond / 1e6)}MB/s`;
}

export function formatSpan(ms: number): string {
  const seconds = Math.max(0, ms / 1000);
  if (seconds < 120) return `${Math.floor(seconds)}s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)}m`;
  return seconds < 172_800 ? `${Math.floor(seconds / 3600)}h` : `${Math.floor(seconds / 86_400)}d`;
}

export const formatDate = (time: number): string => new Date(time).toISOString().slice(0, 10);

export const counted = (count: number, one: string, many = `${one}s`): string => `${count} ${count === 1 ? one : many}`;

/** Of a name such as `VirtualService shop/cart`. Empty if it has none. */
export const namespaceOfResource = (resource: string): string => / ([^/]*)\//.exec(resource)?.[1] ?? '';

export const KIND_CAPTIONS = {
  service: 'service',
  workload: 'workload',
  outside: 'outside the mesh',
  unrouted: 'answered by the proxy',
} as const;
