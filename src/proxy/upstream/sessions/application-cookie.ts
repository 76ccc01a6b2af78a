// A session that lasts from when the application sets its cookie until it deletes it.
import { getCookie } from '../../../base/cookies.ts';
import { hash32 } from '../../../base/hash.ts';
import { getAllHeaders, type Headers } from '../../../base/headers.ts';
import type { Pin } from './pin.ts';
import { type CookieChange, parseSetCookie, splitPair } from './set-cookie.ts';

const ANY = '*';
const MARK_LENGTH = 4;
const MAX_MARKS = 16;

/** What a response does to a session that is open after it. */
export interface OpenSession {
  marks: string;
  /** The application changed its cookie, so the pin is issued again beside it. */
  renewed: boolean;
  lifetimeSeconds: number | undefined;
}

/** Whether the caller still has a cookie that holds this pin. It may have expired, or belong to another path. */
export function holdsPin(watched: string, pin: Pin, request: Headers): boolean {
  return watched === ANY ? marksSent(pin, request).length > 0 : getCookie(request, watched) !== undefined;
}

/** Undefined when no session is open after this response. `held` is the pin that the request came with. */
export function sessionAfter(
  watched: string,
  held: Pin | undefined,
  request: Headers,
  response: Headers,
): OpenSession | undefined {
  const changes = getAllHeaders(response, 'set-cookie').map(parseSetCookie);
  if (watched === ANY) return afterAny(changes, held, request);
  const own = changes.filter(({ name }) => name === watched);
  // Applications delete a cookie on its old path as they set it on a new one, in either order.
  const set = own.findLast((change) => !isDeletion(change));
  if (!set) return held && own.length === 0 ? { marks: '', renewed: false, lifetimeSeconds: undefined } : undefined;
  const { value, lifetimeSeconds } = set;
  const renewed = lifetimeSeconds !== undefined || value !== getCookie(request, watched);
  return { marks: '', renewed, lifetimeSeconds };
}

/** The pin lists the cookies that the application set, because a browser also sends those of scripts and other sites. */
function afterAny(changes: CookieChange[], held: Pin | undefined, request: Headers): OpenSession | undefined {
  const open = new Set(held && marksOf(held));
  for (const change of changes) if (isDeletion(change)) open.delete(markOf(change.name));
  for (const change of changes) if (!isDeletion(change)) open.add(markOf(change.name));
  if (open.size === 0) return undefined;
  const marks = [...open].slice(-MAX_MARKS).join('');
  const isChanged = (change: CookieChange): boolean =>
    !isDeletion(change) && change.value !== getCookie(request, change.name);
  return { marks, renewed: marks !== held?.marks || changes.some(isChanged), lifetimeSeconds: undefined };
}

const isDeletion = ({ lifetimeSeconds }: CookieChange): boolean =>
  lifetimeSeconds !== undefined && lifetimeSeconds <= 0;

const markOf = (name: string): string => (hash32(name) >>> 16).toString(16).padStart(MARK_LENGTH, '0');

const marksOf = ({ marks }: Pin): string[] =>
  Array.from({ length: marks.length / MARK_LENGTH }, (_, i) => marks.slice(i * MARK_LENGTH, (i + 1) * MARK_LENGTH));

function marksSent(pin: Pin, request: Headers): string[] {
  const pairs = getAllHeaders(request, 'cookie').flatMap((field) => field.split(';'));
  const sent = new Set(pairs.map((pair) => markOf(splitPair(pair)[0])));
  return marksOf(pin).filter((mark) => sent.has(mark));
}
