// The annotation that records what was injected. It is never a reason to skip a pod, since anyone can write it.
import { z } from 'zod';
import { InputError } from '../base/errors.ts';
import { SIDECAR_STATUS } from '../kube/injection.ts';
import { checked, parseJson, type Pod, within } from './pod.ts';

export const STATUS = SIDECAR_STATUS;
export const STATUS_VERSION = 1;

/** Istio's fields, for the tools that read them, and `weft`. */
const statusSchema = z.object({
  initContainers: z.array(z.string()).nullish(),
  containers: z.array(z.string()).nullish(),
  volumes: z.array(z.string()).nullish(),
  imagePullSecrets: z.array(z.string()).nullish(),
  revision: z.string().nullish(),
  weft: z.object({ version: z.number(), digest: z.string().optional() }).optional(),
});

export type Status = z.infer<typeof statusSchema>;

/** The record of an earlier injection, for a pod that has a proxy container. */
export function readStatus(pod: Pod): Status | undefined {
  const text = pod.metadata?.annotations?.[STATUS];
  if (!text) return undefined;
  const status = within(`annotation ${STATUS}`, () => checked(statusSchema, parseJson(text)));
  if (!status.weft) {
    throw new InputError(
      "it already has Istio's sidecar; start from the manifest without it, and let only one mesh select it",
    );
  }
  if (status.weft.version !== STATUS_VERSION)
    throw new InputError('a newer Weft injected it; start from the manifest without the sidecar');
  return status;
}
