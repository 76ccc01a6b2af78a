// During a rotation each replica keeps its tally in the CA's Secret, under a key of its own.
import { z } from 'zod';
import { parseJsonObject } from '../../base/json.ts';
import { ROTATION_FORMAT } from '../../base/rotation.ts';
import { type Tally, tallySchema } from '../rotation/tally.ts';
import { base64, bytesAt, type Secret, type SecretChanges } from './secret-formats.ts';

const PREFIX = 'tally.';
/** A living replica writes its own anew this often, so that those of dead ones can be told and removed. */
const REFRESH_MS = 60_000;
const ABANDONED_MS = 5 * REFRESH_MS;

const stored = z.object({ version: z.literal(ROTATION_FORMAT), at: z.number(), tally: tallySchema });

const keysIn = ({ data = {} }: Secret): string[] => Object.keys(data).filter((key) => key.startsWith(PREFIX));
const read = (secret: Secret, key: string): z.infer<typeof stored> | undefined =>
  stored.safeParse(parseJsonObject(bytesAt(secret, key).toString())).data;
const removing = (keys: string[]): SecretChanges => Object.fromEntries(keys.map((key) => [key, null]));

/** Those of every other replica. */
export const talliesIn = (secret: Secret, replica: string): Tally[] =>
  keysIn(secret).flatMap((key) => (key === PREFIX + replica ? [] : (read(secret, key)?.tally ?? [])));

export const withoutTallies = (secret: Secret): SecretChanges => removing(keysIn(secret));

/** Nothing if the Secret says so already. */
export function sharing(secret: Secret, replica: string, tally: Tally): SecretChanges | undefined {
  const at = Date.now();
  const last = read(secret, PREFIX + replica);
  if (last && at - last.at < REFRESH_MS && JSON.stringify(last.tally) === JSON.stringify(tally)) return undefined;
  return {
    ...removing(keysIn(secret).filter((key) => at - (read(secret, key)?.at ?? 0) > ABANDONED_MS)),
    [PREFIX + replica]: base64(JSON.stringify({ version: ROTATION_FORMAT, at, tally })),
  };
}
