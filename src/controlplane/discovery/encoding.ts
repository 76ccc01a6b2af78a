import { createHash } from 'node:crypto';
import { Resource } from '#proto/discovery';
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
