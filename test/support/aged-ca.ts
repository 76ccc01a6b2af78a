import fs from 'node:fs';
import path from 'node:path';
import { mock } from 'node:test';
import { openState, rootCertFile } from '../../src/controlplane/ca/state.ts';
import { createRoot } from '../../src/pki/issuer.ts';

const YEAR_MS = 365 * 24 * 3600_000;

/** A root of ten years that was made so many years ago. */
export function agedRoot(trustDomain: string, years: number) {
  const then = Date.now() - years * YEAR_MS;
  const clock = mock.method(Date, 'now', () => then);
  try {
    return createRoot(trustDomain);
  } finally {
    clock.mock.restore();
  }
}

/** Gives a state directory such a root. */
export function ageState(state: string, trustDomain: string, years: number) {
  openState(state, trustDomain);
  const file = path.join(state, 'ca.json');
  const issuer = agedRoot(trustDomain, years);
  fs.writeFileSync(file, JSON.stringify({ ...JSON.parse(fs.readFileSync(file, 'utf8')), issuer }));
  fs.writeFileSync(rootCertFile(state), issuer.roots);
  return issuer.roots;
}
