// The logins of a location, tried in turn.
import type { ExternalAuth } from '#proto/gateway';
import { type Headers, getHeader, headersOf, isEditableHeader } from '../../base/headers.ts';
import { escapeWireText } from '../../policy/rewrite.ts';
import type { Exchange } from '../../proxy/http/exchange.ts';
import type { Refusal } from '../../proxy/http/refusals.ts';
import { hyphenated } from '../http/forwarded-headers.ts';
import type { Location } from './location.ts';
import type { Variables } from './variables.ts';

/** `cookies` are `Set-Cookie` fields for the response. Without a `denial`, the request may pass. */
export type Verdict = (cookies: Headers | undefined, denial: Refusal | undefined) => void;

/** One way of logging in. */
export interface Login {
  /** Calls `done` once, unless the exchange ends first. */
  check(exchange: Exchange, variables: Variables, done: Verdict): void;
  /** Removes what a client sent in the headers that only this login may set. */
  disown?(headers: Headers): void;
}

export const FORBIDDEN: Refusal = { status: 403, text: 'access denied', flags: 0 };

/** Those of `auth-response-headers`, in lower case. */
export const grantedNames = ({ responseHeaders }: ExternalAuth): Set<string> =>
  new Set(responseHeaders.filter(isEditableHeader).map((name) => hyphenated(name.toLowerCase())));

/** `origin` goes before a sign-in URL that is only a path. */
export function askToLogIn(
  { signinUrl, signinParameter }: ExternalAuth,
  variables: Variables,
  challenges: Headers,
  origin = '',
): Refusal {
  const isGrpc = getHeader(variables.headers, 'content-type')?.startsWith('application/grpc');
  if (!signinUrl || isGrpc) return { status: 401, text: 'authorization required', flags: 0, headers: challenges };
  const parameter = `${signinParameter || 'rd'}=`;
  let location = origin + variables.expand(signinUrl);
  if (!signinUrl.includes(`?${parameter}`) && !signinUrl.includes(`&${parameter}`)) {
    const { scheme, authority, target } = variables;
    location += `${location.includes('?') ? '&' : '?'}${parameter}${scheme}://${authority}${encodeURIComponent(target)}`;
  }
  return { status: 302, text: '', flags: 0, headers: headersOf({ location: escapeWireText(location) }) };
}

/** The caller has already refused the addresses that no login can help. */
export function checkAccess(location: Location, exchange: Exchange, variables: Variables, done: Verdict): void {
  const { config, addresses, logins } = location;
  const { satisfyAny } = config;
  for (const login of logins) login.disown?.(exchange.head.headers);
  const decision = addresses.decide(variables.clientAddress);
  if (decision !== 'log in') return done(undefined, decision === 'refuse' ? FORBIDDEN : undefined);

  const tryFrom = (place: number, earlier: Refusal | undefined): void =>
    logins[place]?.check(exchange, variables, (cookies, denial) => {
      const isDecided = satisfyAny ? !denial : denial !== undefined;
      if (!isDecided && place + 1 < logins.length) return tryFrom(place + 1, denial);
      // A client that could still log in another way is asked to.
      done(cookies, denial?.status === 403 ? (earlier ?? denial) : denial);
    });
  tryFrom(0, undefined);
}
