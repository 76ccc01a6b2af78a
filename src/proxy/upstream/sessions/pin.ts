import { hash32 } from '../../../base/hash.ts';

/** What a session remembers. */
export interface Pin {
  /** The endpoint's session token. */
  token: string;
  /** The subset's seed, so that a session that loses its endpoint can stay in its subset. */
  subset: number;
  /** Under `applicationCookie: "*"`, a mark for each cookie that holds the session open. Otherwise empty. */
  marks: string;
}

const VERSION = 'v1';
const FORMAT = /^(v1\.([\w+/=-]{1,128})\.([0-9a-z]{1,7})\.([0-9a-f]{0,64}))\.([0-9a-z]{1,7})$/;

/**
 * `v1.TOKEN.SUBSET.MARKS.CHECK`. Browsers store this, and every proxy reads it, so a change needs a new version.
 * The check tells this service's values from all others. It is no signature, and need not be: a token is only ever
 * looked up among the endpoints that the caller's route leads to anyway.
 */
export function encodePin({ token, subset, marks }: Pin, scope: string): string {
  const body = `${VERSION}.${token}.${subset.toString(36)}.${marks}`;
  return `${body}.${checkOf(body, scope)}`;
}

/** Undefined for anything that `encodePin` did not make for this scope. */
export function decodePin(value: string | undefined, scope: string): Pin | undefined {
  const match = value === undefined ? null : FORMAT.exec(value);
  if (!match || match[5] !== checkOf(match[1] as string, scope)) return undefined;
  return { token: match[2] as string, subset: parseInt(match[3] as string, 36), marks: match[4] as string };
}

const checkOf = (body: string, scope: string): string => hash32(body, hash32(scope)).toString(36);
