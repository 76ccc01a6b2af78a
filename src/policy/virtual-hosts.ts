// How a gateway finds a request's host, and an Ingress's path.
import type { HttpRequest } from '../base/request.ts';
import { decodePath, normalizePath } from './path.ts';
import type { RouteMatch, RouteTable } from './routes.ts';
import { toWireText } from './wire-text.ts';

/** No name is longer, and so a client cannot ask for many look-ups. */
const MAX_NAME_LENGTH = 253;
const HIDES_DOT_SEGMENT = /(?:[/\\]|%2f|%5c)(?:\.|%2e){1,2}(?:$|[/\\]|%2f|%5c)/i;

/** The exact name, then the longest wildcard, then `*`. An Ingress's wildcard stands for one label. */
export function findHost<Host>(
  name: string,
  hosts: { get(name: string): Host | undefined },
  isIngress: (host: Host) => boolean,
): Host | undefined {
  const exact = hosts.get(name);
  if (exact) return exact;
  const firstDot = name.length > MAX_NAME_LENGTH ? -1 : name.indexOf('.');
  for (let dot = firstDot; dot > 0; dot = name.indexOf('.', dot + 1)) {
    const host = hosts.get(`*${name.slice(dot)}`);
    if (host && (dot === firstDot || !isIngress(host))) return host;
  }
  return hosts.get('*');
}

/**
 * nginx decodes and merges slashes, so that `//admin` is under the rules of `/admin`. Policy must see the same path.
 * Returns the backend's: the client's spelling, unless that could lead it to another location than was matched.
 */
export function mergeSlashes(request: HttpRequest): string {
  const { path } = request;
  const merged = (request.path = normalizePath(path, 'PATH_NORMALIZATION_DECODE_AND_MERGE_SLASHES') ?? path);
  return merged !== path && HIDES_DOT_SEGMENT.test(path) ? merged : path;
}

export function matchDecoded(table: RouteTable, request: HttpRequest): RouteMatch | undefined {
  const path = toWireText(decodePath(request.path));
  return table.match(path === request.path ? request : { ...request, path });
}
