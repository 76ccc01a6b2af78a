/** Where the keys of a rule without inline ones come from. */
export interface KeySource {
  readonly issuer: string;
  /** Empty for OpenID discovery. */
  readonly jwksUri: string;
  readonly timeoutMs: number;
}

/** The JSON key set that was last fetched from a source, if any was. */
export type KeyLookup = (source: KeySource) => string | undefined;

/** Equal for sources that yield the same keys. */
export function keySourceId({ issuer, jwksUri }: KeySource): string {
  return jwksUri === '' ? `issuer ${issuer}` : `uri ${jwksUri}`;
}
