import { createHash } from 'node:crypto';
import { DiscoveryServiceService, type Index, Resource, WatchResponse } from '#proto/discovery';
import { referredKeys } from '../compile/references.ts';

export interface Encoded {
  readonly version: string;
  readonly body: Buffer;
  /** The keys that must come with it. */
  readonly refers: readonly string[];
}

const VERSION_LENGTH = 16;

/** The compiler hands the same object to all who share a configuration, so each is encoded once. */
export class Encoder {
  readonly #cache = new WeakMap<Resource, Encoded>();
  readonly #onEncode: () => void;

  constructor(onEncode: () => void) {
    this.#onEncode = onEncode;
  }

  encode(resource: Resource): Encoded {
    let encoded = this.#cache.get(resource);
    if (!encoded) {
      const body = Buffer.from(Resource.encode(resource).finish());
      const version = createHash('sha256').update(body).digest('base64url').slice(0, VERSION_LENGTH);
      this.#cache.set(resource, (encoded = { version, body, refers: referredKeys(resource) }));
      this.#onEncode();
    }
    return encoded;
  }
}

const encodedIndexes = new WeakMap<Index, Uint8Array>();

/** Two messages, one after the other, read as one. So the index, which grows with the mesh, is encoded once for all. */
function serializeResponse({ index, ...rest }: WatchResponse): Buffer {
  const own = WatchResponse.encode({ ...rest, index: undefined }).finish();
  if (!index) return Buffer.from(own);
  const shared = encodedIndexes.get(index) ?? WatchResponse.encode({ ...WatchResponse.create(), index }).finish();
  encodedIndexes.set(index, shared);
  return Buffer.concat([own, shared]);
}

export const DISCOVERY_SERVICE = { watch: { ...DiscoveryServiceService.watch, responseSerialize: serializeResponse } };
