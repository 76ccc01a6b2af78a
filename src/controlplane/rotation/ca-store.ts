// What a rotation needs from where the CA is kept: a state directory, or a Secret.
import { z } from 'zod';
import { parseJsonObject } from '../../base/json.ts';
import { ROTATION_FORMAT, type RotationRequest } from '../../base/rotation.ts';
import type { CaState } from '../ca/ca-state.ts';
import type { PluggedIn } from './stages.ts';
import type { Tally } from './tally.ts';

export interface CaStore {
  /** The authority signs by it. */
  readonly state: CaState;
  readonly pluggedIn: PluggedIn;
  readonly request: RotationRequest | undefined;
  /** Those of the other replicas. */
  readonly tallies: readonly Tally[];
  /** False if `state` was outdated, and nothing has changed. */
  write(state: CaState): Promise<boolean>;
  /** Tells the other replicas. */
  share(tally: Tally): Promise<void>;
}

const requestSchema = z.object({
  version: z.literal(ROTATION_FORMAT),
  id: z.string().max(64),
  replace: z.enum(['root', 'issuer']).optional(),
  force: z.boolean(),
});

/** Nothing for a text that is no request. It must not keep a rotation from going on. */
export const readRequest = (text: string): RotationRequest | undefined =>
  text ? requestSchema.safeParse(parseJsonObject(text)).data : undefined;
