// The page that takes the place of an error.
import { STATUS_CODES } from 'node:http';
import { type Headers, addHeader, forEachHeader, getHeader, headersOf, toFieldValue } from '../../base/headers.ts';
import type { Exchange } from '../../proxy/http/exchange.ts';
import type { ResponseHead } from '../../proxy/message.ts';
import type { Cluster } from '../../proxy/upstream/cluster.ts';
import { type Answer, ask } from '../http/subrequest.ts';
import type { Variables } from './variables.ts';

const TIMEOUT_MS = 10_000;
/** A client cannot act on the error without these. */
const KEPT = /^(?:www-authenticate|retry-after|access-control-.*)$/;

function keptFrom(headers: Headers): Headers {
  const kept: Headers = [];
  forEachHeader(headers, (lowerName, value, name) => KEPT.test(lowerName) && addHeader(kept, name, value));
  return kept;
}

function plainPage(status: number): Answer {
  const headers = headersOf({ 'content-type': 'text/plain' });
  const body = Buffer.from(`${status} ${STATUS_CODES[status] ?? 'Error'}\n`);
  return { head: { status, reason: '', headers, length: body.length, ended: false }, body };
}

/** `done` is called later, and not after `cancel`. The page has the status that its backend gives it, as under nginx. */
export function fetchErrorPage(
  cluster: Cluster | undefined,
  error: ResponseHead,
  { record }: Exchange,
  variables: Variables,
  done: (page: Answer) => void,
): { cancel(): void } {
  const { status } = error;
  const kept = keptFrom(error.headers);
  const finish = (result: Answer | string): void => {
    const page = typeof result === 'string' ? plainPage(status) : result;
    page.head.headers.push(...kept);
    done(page);
  };
  if (!cluster) {
    const immediate = setImmediate(finish, 'there is no backend');
    return { cancel: () => clearImmediate(immediate) };
  }
  const { location, forwardedAuthority: authority } = variables;
  const headers = headersOf({
    'X-Code': `${status}`,
    'X-Format': getHeader(variables.headers, 'accept') ?? '',
    'X-Original-URI': variables.target,
    'X-Namespace': toFieldValue(location.namespace),
    'X-Ingress-Name': toFieldValue(location.ingress),
    'X-Service-Name': toFieldValue(location.service),
    'X-Service-Port': toFieldValue(location.servicePort),
    'X-Request-ID': variables.requestId,
    'X-Forwarded-For': variables.clientAddress,
  });
  return ask({ cluster, method: 'GET', authority, target: '/', headers, timeoutMs: TIMEOUT_MS }, record.caller, finish);
}
