// When a rotation begins, and what each stage changes. No I/O.
import { randomUUID, type X509Certificate } from 'node:crypto';
import type { RotationStep } from '#proto/proxy';
import type { RotationRequest } from '../../base/rotation.ts';
import { createIntermediate, createRoot } from '../../pki/issuer.ts';
import { hasAllRoots, joinRoots } from '../../pki/x509.ts';
import { type Ca, type CaState, issuerOf, type Rotation } from '../ca/ca-state.ts';

/** A self-made root is replaced with this share of its life left: two years of ten. */
const RENEWAL_SHARE = 0.2;
/** With so little of the old issuer's life left, the new one takes over whoever lags. */
const LAST_SHARE = 0.1;
const LAST_MS = 7 * 24 * 3600_000;
/** What a forced stage gives those that can follow. */
const FORCED_STAGE_MS = 10_000;

/** The CA that the user has plugged in, or `none`. It is `unknown` while what they plugged in cannot be used. */
export type PluggedIn = Ca | 'none' | 'unknown';

const lifeOf = (certificate: X509Certificate, end: number): number => end - Date.parse(certificate.validFrom);
const isSame = (a: Ca, b: Ca): boolean => a.key === b.key && a.chain === b.chain && a.roots === b.roots;

function isNearItsEnd(ca: Ca): boolean {
  const { root, expiresAt } = issuerOf(ca);
  return expiresAt - Date.now() < lifeOf(root, expiresAt) * RENEWAL_SHARE;
}

/** It takes the place of any rotation under way. A root that never signed is then forgotten. */
function begin(state: CaState, next: Ca, cause: string, forced = false): CaState {
  const { current, rotation: earlier } = state;
  const oldRoots = earlier?.stage === 'trust' ? earlier.oldRoots : joinRoots(current.roots);
  const { certificate, expiresAt } = issuerOf(current);
  const now = Date.now();
  const rotation: Rotation = {
    ...{ id: randomUUID(), cause, stage: 'trust', startedAt: now, stageStartedAt: now, forced, oldRoots, next },
    signBy: expiresAt - Math.min(LAST_MS, lifeOf(certificate, expiresAt) * LAST_SHARE),
    finishBy: expiresAt,
  };
  const begun = { ...state, current: { ...current, roots: joinRoots(oldRoots, next.roots) }, rotation };
  // A new issuer under a root that all trust, such as a renewed `cacerts`, has nobody to wait for.
  const isTrusted = !earlier && hasAllRoots(current.roots, next.roots);
  return isTrusted || expiresAt <= now ? advance(begun) : begun;
}

export function advance(state: CaState): CaState {
  const { current, rotation } = state;
  if (!rotation || rotation.stage === 'drop') return { ...state, rotation: undefined };
  const enter = (stage: Rotation['stage'], signer: Ca): CaState => ({
    ...state,
    current: signer,
    rotation: { ...rotation, stage, stageStartedAt: Date.now() },
  });
  if (rotation.stage === 'trust') return enter('renew', { ...rotation.next, roots: current.roots });
  return rotation.stage === 'renew' ? enter('drain', current) : enter('drop', rotation.next);
}

/** Whether the stage ends even though some have not followed. */
export function isOverdue({ stage, stageStartedAt, forced, signBy, finishBy }: Rotation): boolean {
  const now = Date.now();
  // Nothing can be signed until this stage ends.
  if (stage === 'trust' && now >= finishBy) return true;
  return (forced || now >= (stage === 'trust' ? signBy : finishBy)) && now - stageStartedAt >= FORCED_STAGE_MS;
}

/** The rotation that nobody has to ask for, if one is due. */
export function beginIfDue(state: CaState, pluggedIn: PluggedIn, trustDomain: string): CaState | undefined {
  const target = state.rotation?.next ?? state.current;
  if (pluggedIn === 'unknown') return undefined;
  if (pluggedIn !== 'none')
    return isSame(target, pluggedIn) ? undefined : begin(state, pluggedIn, 'the plugged-in CA changed');
  if (target.pluggedIn) return begin(state, createRoot(trustDomain), 'the plugged-in CA was given up');
  return isNearItsEnd(target) ? begin(state, createRoot(trustDomain), 'the root was near its end') : undefined;
}

function newIssuerUnder(ca: Ca, trustDomain: string): Ca | undefined {
  const { certificate, root } = issuerOf(ca);
  const rootKey = certificate.raw.equals(root.raw) ? ca.key : ca.rootKey;
  return rootKey ? { ...createIntermediate(trustDomain, root, rootKey), roots: ca.roots, rootKey } : undefined;
}

/** A request made during a rotation joins it. */
export function answer(before: CaState, { id, replace, force }: RotationRequest, trustDomain: string): CaState {
  const state = { ...before, lastRequest: { id } };
  const refuse = (refusal: string): CaState => ({ ...state, lastRequest: { id, refusal } });
  const { current, rotation } = state;
  if (rotation) return { ...state, rotation: { ...rotation, forced: rotation.forced || force } };
  if (!replace) return state;
  if (current.pluggedIn)
    return refuse(
      'the mesh signs with the CA in the Secret cacerts, and is up to date with it. To rotate, change that.',
    );
  const next = replace === 'root' ? createRoot(trustDomain) : newIssuerUnder(current, trustDomain);
  if (!next) return refuse("Weft does not have the root's key, so it cannot make an issuer. Rotate the root instead.");
  return begin(state, next, `a new ${replace} was asked for`, force);
}

/** What proxies are told. */
export function stepOf({ current, rotation }: CaState): RotationStep | undefined {
  if (!rotation) return undefined;
  const { id, stage, next } = rotation;
  const issuer = issuerOf(current).certificate.toString();
  return { id: `${id}/${stage}`, issuer, stayingRoots: stage === 'drain' ? next.roots : '' };
}
