import { createSecureContext } from 'node:tls';

function isKnown(ecdhCurve: string): boolean {
  try {
    // Without a `ca`, Node would load the system's roots.
    createSecureContext({ ecdhCurve, ca: [] });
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

/**
 * For connections within the mesh: the post-quantum hybrid where OpenSSL has it, or else the cheapest that matches the
 * strength of a P-256 certificate. Left to itself, Node may choose P-384, and a handshake then costs four times as much.
 */
export const MESH_CURVES = curveList(['X25519MLKEM768', 'X25519', 'P-256', 'P-384']);
