import type { JwtRule } from '#proto/security';
import { addHeader, type Headers, isEditableHeader, toFieldValue } from '../../base/headers.ts';
import { claimAt, type Claims, type VerifiedToken } from '../authorization.ts';
import { detached } from '../../base/detached.ts';
import { isKnownAlgorithm, KeySet } from './keys.ts';
import { type Lifetime, lifetimeFault, parseToken, type ParsedToken } from './token.ts';

/** All that a request needs of a token that was verified once. */
export interface Accepted extends Lifetime {
  readonly token: VerifiedToken;
  readonly forward: boolean;
  readonly outputs: Headers;
}

export interface Refused {
  readonly status: 401 | 403;
  readonly reason: string;
}

/** As in Envoy, `https://api/` and `api` are one audience. */
const bareAudience = (audience: string): string => audience.replace(/^https?:\/\//, '').replace(/\/$/, '');

/** A claim's own name may have dots, as a URL does. Otherwise they lead into nested claims. */
const pathOf = (claims: Claims, name: string): string[] => (Object.hasOwn(claims, name) ? [name] : name.split('.'));

function replaceAt(claims: Claims, [name = '', ...rest]: string[], value: unknown): Claims {
  return { ...claims, [name]: rest.length === 0 ? value : replaceAt(claims[name] as Claims, rest, value) };
}

function splitAtSpaces(claims: Claims, name: string): Claims {
  const path = pathOf(claims, name);
  const value = claimAt(claims, path);
  return typeof value === 'string' ? replaceAt(claims, path, value.split(' ').filter(Boolean)) : claims;
}

/** One rule of a RequestAuthentication. */
export class Provider {
  readonly rule: JwtRule;
  readonly #keys: KeySet;
  readonly #audiences: Set<string>;

  constructor(rule: JwtRule) {
    this.rule = rule;
    this.#keys = new KeySet(rule.jwks);
    this.#audiences = new Set(rule.audiences.map(bareAudience));
  }

  /** The lower-case names of the headers that only a verified token may fill. */
  get outputNames(): string[] {
    const names = [this.rule.payloadHeader, ...this.rule.claimHeaders.map(({ header }) => header)];
    return names.filter(isEditableHeader).map((name) => name.toLowerCase());
  }

  judge(token: ParsedToken): Accepted | Refused {
    const fault = this.#keys.faultOf(token);
    if (fault) return { status: 401, reason: fault };
    if (this.#audiences.size > 0 && !token.audiences.some((name) => this.#audiences.has(bareAudience(name)))) {
      return { status: 403, reason: 'Audiences in Jwt are not allowed' };
    }
    return {
      token: { claims: this.rule.spaceDelimitedClaims.reduce(splitAtSpaces, token.claims) },
      notBefore: token.notBefore,
      expires: token.expires,
      forward: this.rule.forwardOriginalToken,
      outputs: this.#outputsOf(token),
    };
  }

  #outputsOf({ claims, payload }: ParsedToken): Headers {
    const outputs: Headers = [];
    if (isEditableHeader(this.rule.payloadHeader)) addHeader(outputs, this.rule.payloadHeader, detached(payload));
    for (const { header, claim } of this.rule.claimHeaders) {
      const value = claimAt(claims, pathOf(claims, claim));
      const isScalar = typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean';
      if (isScalar && isEditableHeader(header)) addHeader(outputs, header, toFieldValue(String(value)));
    }
    return outputs;
  }
}

/** The first provider that accepts the token decides. */
export function verifyToken(text: string, providers: readonly Provider[]): Accepted | Refused {
  const token = parseToken(text);
  if (typeof token === 'string') return { status: 401, reason: token };
  if (!isKnownAlgorithm(token.algorithm)) return { status: 401, reason: 'Jwt header [alg] is not supported' };

  let refused: Refused = { status: 401, reason: 'Jwt issuer is not configured' };
  for (const provider of providers) {
    const { issuer } = provider.rule;
    if (issuer !== '' && issuer !== token.claims.iss) continue;
    const fault = lifetimeFault(token);
    if (fault) return { status: 401, reason: fault };
    const verdict = provider.judge(token);
    if ('token' in verdict) return verdict;
    // A wrong audience means that the signature was good, which says more than another rule's failure.
    if (refused.status !== 403) refused = verdict;
  }
  return refused;
}
