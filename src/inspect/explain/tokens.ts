// Claims are signed with a key made for the occasion, so that the proxy's own token checks judge all but the signature.
import { createHmac, randomBytes } from 'node:crypto';
import type { JwtRule } from '#proto/security';
import { addHeader, getHeader, setHeader } from '../../base/headers.ts';
import type { HttpRequest } from '../../base/request.ts';
import type { Claims } from '../../policy/authorization.ts';
import { JwtAuthenticator, type Outcome } from '../../policy/jwt.ts';
import { parseToken } from '../../policy/jwt/token.ts';
import type { Trip } from './trip.ts';

const encode = (value: object): string => Buffer.from(JSON.stringify(value)).toString('base64url');

const rulesFor = (rules: readonly JwtRule[], claims: Claims): JwtRule[] =>
  rules.filter(({ issuer }) => issuer === '' || issuer === claims.iss);

function signed(rules: readonly JwtRule[], claims: Claims): { token: string; authenticator: JwtAuthenticator } {
  const key = randomBytes(32);
  const jwks = JSON.stringify({ kty: 'oct', k: key.toString('base64url') });
  const body = `${encode({ alg: 'HS256' })}.${encode(claims)}`;
  return {
    token: `${body}.${createHmac('sha256', key).update(body).digest('base64url')}`,
    authenticator: new JwtAuthenticator(rules.map((rule) => ({ ...rule, jwks }))),
  };
}

function putToken(
  request: HttpRequest,
  { fromHeaders: [header], fromParams: [parameter], fromCookies: [cookie] }: JwtRule,
  token: string,
): void {
  if (header) setHeader(request.headers, header.name.toLowerCase(), header.prefix + token);
  else if (parameter) request.query += `${request.query ? '&' : '?'}${parameter}=${token}`;
  else addHeader(request.headers, 'cookie', `${cookie}=${token}`);
}

/** Edits the request as the proxy would. */
export function authenticate({ mesh, claims, notes }: Trip, rules: readonly JwtRule[], request: HttpRequest): Outcome {
  const [first] = rules;
  if (claims && !first)
    notes.add('No RequestAuthentication applies to a destination, so the claims count for nothing there.');
  if (claims && first) {
    const { token, authenticator } = signed(rules, claims);
    putToken(request, rulesFor(rules, claims)[0] ?? first, token);
    return authenticator.authenticate(request);
  }
  const bearer = parseToken(getHeader(request.headers, 'authorization')?.replace(/^bearer\s+/i, '') ?? '');
  if (!mesh.files || typeof bearer === 'string' || rulesFor(rules, bearer.claims).every(({ jwks }) => jwks))
    return new JwtAuthenticator(rules).authenticate(request);
  notes.add("The token's signature was not checked, because keys are not fetched when explaining from files.");
  const { token, authenticator } = signed(rules, bearer.claims);
  setHeader(request.headers, 'authorization', `Bearer ${token}`);
  return authenticator.authenticate(request);
}
