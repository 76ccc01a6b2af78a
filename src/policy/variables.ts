// nginx's variables, as Ingress annotations use them.
import type { StringMatch } from '#proto/common';
import { getCookie } from '../base/cookies.ts';
import { FIELD_SLOTS, type Headers } from '../base/headers.ts';
import { type VariableName, placesIn } from '../base/nginx-variables.ts';
import { getQueryParameter } from '../base/request.ts';
import { decodePath, encodePath } from './path.ts';
import { type Regex, compileRegex } from './regex.ts';
import { toWireText } from './wire-text.ts';

/** A request as it arrived, before any route rewrote it. */
export interface VariableSource {
  readonly method: string;
  readonly version: string;
  readonly scheme: string;
  /** The request's own, which chose the location. */
  readonly authority: string;
  /** What a trusted proxy says that the client asked for, or else the same. */
  readonly forwardedAuthority: string;
  /** Lower case, without a port. */
  readonly host: string;
  readonly port: number;
  readonly path: string;
  readonly query: string;
  /** The path and query as the client spelt them. */
  readonly target: string;
  readonly headers: Headers;
  readonly clientAddress: string;
  readonly requestId: string;
  readonly user: string;
  readonly serverName: string;
  readonly location: { namespace: string; ingress: string; service: string; servicePort: string; path: string };
  /** A group of the regex that matched the path. */
  capture(number: number): string;
}

type Reader = (source: VariableSource) => string;

const NAMED = new Map<string, Reader>(
  Object.entries<Reader>({
    args: ({ query }) => query.slice(1),
    best_http_host: ({ forwardedAuthority }) => forwardedAuthority,
    // Only ever a key, for which the text does as well as the bytes.
    binary_remote_addr: ({ clientAddress }) => clientAddress,
    document_uri: ({ path }) => path,
    escaped_request_uri: ({ target }) => encodeURIComponent(target),
    host: ({ host }) => host,
    http_host: ({ authority }) => authority,
    https: ({ scheme }) => (scheme === 'https' ? 'on' : ''),
    ingress_name: ({ location }) => location.ingress,
    is_args: ({ query }) => (query.length > 1 ? '?' : ''),
    location_path: ({ location }) => toWireText(location.path),
    namespace: ({ location }) => location.namespace,
    pass_access_scheme: ({ scheme }) => scheme,
    pass_port: ({ port }) => String(port),
    query_string: ({ query }) => query.slice(1),
    remote_addr: ({ clientAddress }) => clientAddress,
    remote_user: ({ user }) => user,
    req_id: ({ requestId }) => requestId,
    request_id: ({ requestId }) => requestId,
    request_method: ({ method }) => method,
    request_uri: ({ target }) => target,
    scheme: ({ scheme }) => scheme,
    server_name: ({ serverName }) => serverName,
    server_port: ({ port }) => String(port),
    server_protocol: ({ version }) => (version === 'HTTP/2' ? 'HTTP/2.0' : version),
    service_name: ({ location }) => location.service,
    service_port: ({ location }) => location.servicePort,
    uri: ({ path }) => path,
  } satisfies Record<VariableName, Reader>),
);

function headerValue(headers: Headers, name: string): string {
  const values: string[] = [];
  for (let i = 0; i < headers.length; i += FIELD_SLOTS) if (headers[i] === name) values.push(headers[i + 2] as string);
  return values.join(name === 'cookie' ? '; ' : ', ');
}

function readerOf(name: string): Reader | undefined {
  if (/^[1-9]$/.test(name)) return (source) => source.capture(Number(name));
  const named = NAMED.get(name.toLowerCase());
  if (named) return named;
  const [, family, key = ''] = /^(http|cookie|arg)_(.+)$/.exec(name) ?? [];
  if (family === 'cookie') return ({ headers }) => getCookie(headers, key) ?? '';
  if (family === 'arg') return ({ query }) => getQueryParameter(query, key) ?? '';
  const header = key.toLowerCase().replaceAll('_', '-');
  return family === 'http' ? ({ headers }) => headerValue(headers, header) : undefined;
}

/** The result is as on the wire: one character for each byte. */
export function compileTemplate(template: string): Reader {
  const parts: (string | Reader)[] = [];
  const addText = (text: string): number => parts.push(toWireText(text).replace(/[^\x20-\x7e\x80-\xff]/g, ' '));
  let copiedTo = 0;
  for (const { name, text, index } of placesIn(template)) {
    addText(template.slice(copiedTo, index));
    parts.push(readerOf(name) ?? '');
    copiedTo = index + text.length;
  }
  addText(template.slice(copiedTo));
  return (source) => {
    let result = '';
    for (const part of parts) result += typeof part === 'string' ? part : part(source);
    return result;
  };
}

const regexes = new WeakMap<StringMatch, Regex>();

function groupsOf(regex: Regex, path: string): string[] | undefined {
  const matcher = regex.matcher(path);
  if (!matcher.matches()) return undefined;
  return Array.from({ length: regex.groupCount() + 1 }, (_, number) => matcher.group(number) ?? '');
}

/** What `$1` to `$9` stand for, if a regex matched the path. */
export function groupsOfPath(match: StringMatch | undefined, path: string): string[] | undefined {
  if (match?.kind?.$case !== 'regex') return undefined;
  const regex = regexes.get(match) ?? compileRegex(match.kind.value, match.ignoreCase);
  regexes.set(match, regex);
  return groupsOf(regex, path) ?? groupsOf(regex, decodePath(path))?.map(encodePath);
}
