// During a rotation a mesh asks each peer whether it has the new roots. The question rides on the private metadata's
// request, and makes the peer fetch them at once rather than at its next poll.
import { createHash } from 'node:crypto';
import { z } from 'zod';
import { joinRoots } from '../../pki/x509.ts';

/** Its value is `digestOfRoots`. */
export const ROOTS_HEADER = 'weft-roots';

/** Two of a peer's polls and a margin. By then any peer that can be reached has them, whether or not it can say so. */
const SILENT_PEER_MS = 150_000;
const MAX_REPLICAS = 256;

const answerSchema = z.object({
  /** Whether all the proxies of the replica that answers trust exactly those roots. */
  applied: z.boolean(),
  replica: z.string().max(253),
  replicas: z.int().min(1).max(MAX_REPLICAS),
});
export type RootsAnswer = z.infer<typeof answerSchema>;

export const digestOfRoots = (roots: string): string => createHash('sha256').update(joinRoots(roots)).digest('hex');

/** One question to one peer, whose replicas answer in turn. */
export class RootInquiry {
  readonly digest: string;
  /** Why the peer cannot be said to have followed. Unset once it has. */
  lag: string | undefined = 'it has not answered';
  readonly #applied = new Set<string>();
  #firstAnswerAt: number | undefined;

  constructor(digest: string) {
    this.digest = digest;
  }

  /** Takes the private metadata that answered it. */
  hear(document: Record<string, unknown>): void {
    const answer = answerSchema.safeParse(document.weftRoots).data;
    if (answer?.applied) this.#applied.add(answer.replica);
    const hasWaited = Date.now() - (this.#firstAnswerAt ??= Date.now()) >= SILENT_PEER_MS;
    if (!answer) this.lag = hasWaited ? undefined : 'it cannot say which roots it has, so it gets time for two polls';
    // A load balancer may never lead to its other replicas.
    else if (answer.applied && (hasWaited || this.#applied.size >= answer.replicas)) this.lag = undefined;
    else this.lag = "not all its proxies have this mesh's roots yet";
  }
}
