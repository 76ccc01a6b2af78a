import { createSecureContext } from 'node:tls';

function isKnown(ecdhCurve: string): boolean {
  try {
    createSecureContext({ ecdhCurve });
    return true;
  } catch {
    return false;
  }
}

/** For `ecdhCurve`. Those that this OpenSSL lacks are left out. If it has none of them, TLS fails. */
export function curveList(curves: readonly string[]): string | undefined {
  const known = curves.filter(isKnown);
  return (known.length > 0 ? known : curves).join(':') || undefined;
}
