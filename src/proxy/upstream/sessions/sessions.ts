import type { Cookie, Session } from '#proto/upstream';
import { getCookie } from '../../../base/cookies.ts';
import { getHeader, type Headers, setHeader } from '../../../base/headers.ts';
import type { HttpRequest } from '../../../base/request.ts';
import type { Member } from '../balancing/member.ts';
import { holdsPin, sessionAfter } from './application-cookie.ts';
import { PinTable } from './pin-table.ts';
import { decodePin, encodePin, type Pin } from './pin.ts';
import { cookieFor, setCookie } from './set-cookie.ts';

export interface Caller {
  /** Undefined for TCP. */
  request: HttpRequest | undefined;
  address: string;
}

interface TokenIndex {
  find(sessionToken: string): Member | undefined;
}

/** The sessions of one service: where a caller's pin is kept, and how it is read and written. */
export class Sessions {
  /** Undefined when the service has no sessions. */
  policy: Session | undefined;
  #sets: readonly TokenIndex[] = [];
  #table: PinTable | undefined;

  /** `sets` are all the clusters of the service. Source-IP pins outlive an update. */
  update(session: Session | undefined, sets: readonly TokenIndex[]): void {
    this.policy = session?.carrier && session;
    this.#sets = sets;
    this.#table = session?.carrier?.$case === 'sourceIpIdleMs' ? (this.#table ?? new PinTable()) : undefined;
  }

  get isBySourceIp(): boolean {
    return this.#table !== undefined;
  }

  /** Whether the pin's endpoint is in any cluster of the service. */
  knows(pin: Pin): boolean {
    return this.#sets.some((set) => set.find(pin.token) !== undefined);
  }

  read({ request, address }: Caller): Pin | undefined {
    if (!this.policy?.carrier) return undefined;
    const { carrier, scope, applicationCookie } = this.policy;
    if (carrier.$case === 'sourceIpIdleMs') return this.#table?.get(address, carrier.value);
    if (!request) return undefined;
    if (carrier.$case === 'header') return decodePin(getHeader(request.headers, carrier.value.toLowerCase()), scope);
    const pin = decodePin(getCookie(request.headers, carrier.value.name), scope);
    return pin && (!applicationCookie || holdsPin(applicationCookie, pin, request.headers)) ? pin : undefined;
  }

  /** Records that `pin` answered a caller that came with `held`. A caller is told only of a change. */
  write(pin: Pin, held: Pin | undefined, { request, address }: Caller, response: Headers | undefined): void {
    if (!this.policy?.carrier) return;
    const { carrier, scope, applicationCookie } = this.policy;
    if (carrier.$case === 'sourceIpIdleMs') return this.#table?.set(address, pin, carrier.value);
    if (!request || !response) return;
    if (carrier.$case === 'cookie' && applicationCookie) {
      return followApplication(this.policy, carrier.value, pin, held, request.headers, response);
    }
    if (pin.token === held?.token) return;
    if (carrier.$case === 'header') setHeader(response, carrier.value, encodePin(pin, scope));
    else setCookie(response, cookieFor(request, carrier.value), encodePin(pin, scope));
  }
}

function followApplication(
  { applicationCookie, scope }: Session,
  cookie: Cookie,
  pin: Pin,
  held: Pin | undefined,
  request: Headers,
  response: Headers,
): void {
  const open = sessionAfter(applicationCookie, held, request, response);
  if (!open) {
    if (held) setCookie(response, cookie, '', 0);
  } else if (open.renewed || pin.token !== held?.token) {
    const value = encodePin({ ...pin, marks: open.marks }, scope);
    setCookie(response, cookie, value, cookie.maxAgeSeconds || open.lifetimeSeconds);
  }
}
