// An address may go to a new pod while the API server still shows it on an old one.
import { oldestFirst } from '../../store/table.ts';
import type { KnownPod } from './pods.ts';

const claimsOf = (pod: KnownPod | undefined): readonly string[] => (pod && !pod.hostNetwork ? pod.addresses : []);

const likeliestFirst = (a: KnownPod, b: KnownPod): number =>
  Number(a.terminating) - Number(b.terminating) || Number(b.ready) - Number(a.ready) || oldestFirst(b, a);

export class AddressClaims {
  readonly #claimants = new Map<string, KnownPod[]>();

  /** Returns the other pods that may have won or lost an address by this. */
  update(before: KnownPod | undefined, after: KnownPod | undefined): KnownPod[] {
    return [...new Set([...claimsOf(before), ...claimsOf(after)])].flatMap((address) => {
      const rivals = this.#claimants.get(address)?.filter((pod) => pod !== before) ?? [];
      const all = after && claimsOf(after).includes(address) ? [...rivals, after].sort(likeliestFirst) : rivals;
      if (all.length > 0) this.#claimants.set(address, all);
      else this.#claimants.delete(address);
      return rivals;
    });
  }

  /** Those of its addresses at which it can be reached. */
  addressesOf(pod: KnownPod): readonly string[] {
    return pod.hostNetwork ? pod.addresses : pod.addresses.filter((each) => this.#claimants.get(each)?.[0] === pod);
  }
}
