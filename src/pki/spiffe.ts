export interface SpiffeId {
  readonly trustDomain: string;
  readonly namespace: string;
  readonly serviceAccount: string;
}

const MAX_ID_LENGTH = 2048;
const TRUST_DOMAIN = /^[a-z0-9._-]{1,255}$/;
const WORKLOAD_ID = /^spiffe:\/\/([^/]+)\/ns\/([\w.-]+)\/sa\/([\w.-]+)$/;
const DOT_SEGMENT = /\/\.\.?(\/|$)/;

export const isTrustDomain = (name: string): boolean => TRUST_DOMAIN.test(name);

/** Reads `spiffe://<domain>/ns/<namespace>/sa/<account>`, and no other shape. */
export function parseSpiffeId(uri: string): SpiffeId | undefined {
  if (uri.length > MAX_ID_LENGTH || DOT_SEGMENT.test(uri)) return undefined;
  const [, trustDomain = '', namespace = '', serviceAccount = ''] = WORKLOAD_ID.exec(uri) ?? [];
  return isTrustDomain(trustDomain) ? { trustDomain, namespace, serviceAccount } : undefined;
}

export function formatSpiffeId({ trustDomain, namespace, serviceAccount }: SpiffeId): string {
  return `spiffe://${trustDomain}/ns/${namespace}/sa/${serviceAccount}`;
}

/** An allowed id may end in `/*`, for any account of a namespace. */
export const isAllowedId = (allowed: readonly string[], id: string): boolean =>
  allowed.includes(id) || allowed.includes(`${id.slice(0, id.lastIndexOf('/'))}/*`);
