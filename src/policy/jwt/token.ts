// The reasons are worded as Envoy words them, because clients and alerts match on them.
import { isUtf8 } from 'node:buffer';
import { parseJsonObject } from '../../base/json.ts';
import type { Claims } from '../authorization.ts';

export interface Lifetime {
  /** In seconds since the epoch. */
  readonly notBefore: number;
  readonly expires: number;
}

/** Well formed, but not yet to be believed. */
export interface ParsedToken extends Lifetime {
  readonly algorithm: string;
  readonly keyId: string | undefined;
  readonly claims: Claims;
  readonly audiences: readonly string[];
  /** The second section, as it was sent. */
  readonly payload: string;
  readonly signedBytes: Buffer;
  readonly signature: Buffer;
}

const SECTIONS = /^([\w-]+={0,2})\.([\w-]+={0,2})\.([\w-]*)={0,2}$/;
const CLOCK_SKEW_SECONDS = 60;

function decodeObject(section: string): Claims | undefined {
  const bytes = Buffer.from(section, 'base64url');
  // Decoding would replace the bad bytes, and so make two subjects one.
  return isUtf8(bytes) ? parseJsonObject(bytes.toString()) : undefined;
}

const isString = (value: unknown): value is string => typeof value === 'string';

/** The token, or the reason that it is malformed. */
export function parseToken(text: string): ParsedToken | string {
  const [, headerSection, payload, signature] = SECTIONS.exec(text) ?? [];
  if (headerSection === undefined || payload === undefined || signature === undefined) {
    return 'Jwt is not in the form of Header.Payload.Signature with two dots and 3 sections';
  }
  const header = decodeObject(headerSection);
  if (!header) return 'Jwt header is an invalid JSON';
  if (!isString(header.alg)) return 'Jwt header [alg] is required and must be a string';
  if (header.kid !== undefined && !isString(header.kid)) return 'Jwt header [kid] is not a string';
  // RFC 7515 §4.1.11: a token that depends on an extension is invalid to whoever lacks it.
  if (header.crit !== undefined) return 'Jwt header [crit] is not supported';

  const claims = decodeObject(payload);
  if (!claims) return 'Jwt payload is an invalid JSON';
  const { iss = '', sub = '', aud = [], nbf = -Infinity, exp = Infinity } = claims;
  const audiences: unknown[] = Array.isArray(aud) ? aud : [aud];
  if (!isString(iss)) return 'Jwt payload [iss] field is not string';
  if (!isString(sub)) return 'Jwt payload [sub] field is not string';
  if (!audiences.every(isString)) return 'Jwt payload [aud] field is not string or string list';
  if (typeof nbf !== 'number') return 'Jwt payload [nbf] field is not integer';
  if (typeof exp !== 'number') return 'Jwt payload [exp] field is not integer';
  return {
    algorithm: header.alg,
    keyId: header.kid,
    claims,
    audiences,
    notBefore: nbf,
    expires: exp,
    payload: payload.replace(/=+$/, ''),
    signedBytes: Buffer.from(`${headerSection}.${payload}`, 'latin1'),
    signature: Buffer.from(signature, 'base64url'),
  };
}

/** Why the token is not good at this moment, or `undefined` if it is. */
export function lifetimeFault({ notBefore, expires }: Lifetime): string | undefined {
  const now = Date.now() / 1000;
  if (now + CLOCK_SKEW_SECONDS < notBefore) return 'Jwt not yet valid';
  return now - CLOCK_SKEW_SECONDS > expires ? 'Jwt is expired' : undefined;
}
