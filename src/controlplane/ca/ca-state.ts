// All that is stored of the CA, wherever that is: who signs, and how far a rotation has come.
import { z } from 'zod';
import { ROTATION_STAGES } from '../../base/rotation.ts';
import { Issuer } from '../../pki/issuer.ts';

export const caSchema = z.object({
  key: z.string(),
  chain: z.string(),
  roots: z.string(),
  /** Of a self-made root that signs through an intermediate. */
  rootKey: z.string().optional(),
  /** It is the user's, so Weft never replaces it. */
  pluggedIn: z.boolean().optional(),
});

const rotationSchema = z.object({
  id: z.string(),
  cause: z.string(),
  stage: z.enum(ROTATION_STAGES),
  startedAt: z.number(),
  stageStartedAt: z.number(),
  forced: z.boolean(),
  /** The old issuer is about to expire by the first, and has by the second. Waiting then does more harm than good. */
  signBy: z.number(),
  finishBy: z.number(),
  /** Those that were trusted before. */
  oldRoots: z.string(),
  next: caSchema,
});

export const progressSchema = z.object({
  rotation: rotationSchema.optional(),
  lastRequest: z.object({ id: z.string(), refusal: z.string().optional() }).optional(),
});

export type Ca = z.infer<typeof caSchema>;
export type Rotation = z.infer<typeof rotationSchema>;

export interface CaState extends z.infer<typeof progressSchema> {
  /** The one that signs. Its `roots` are all that the mesh trusts. */
  readonly current: Ca;
}

const issuers = new WeakMap<Ca, Issuer>();

/** Throws, with the cause, unless what it signs would verify. */
export function issuerOf(ca: Ca): Issuer {
  const issuer = issuers.get(ca) ?? new Issuer(ca);
  issuers.set(ca, issuer);
  return issuer;
}

/** Throws if either CA is unusable. */
export function checked(state: CaState): CaState {
  issuerOf(state.current);
  if (state.rotation) issuerOf(state.rotation.next);
  return state;
}
