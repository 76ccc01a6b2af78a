import type { HttpMatch, PathRewrite, Redirect, RegexRewrite } from '#proto/routing';
import type { HttpRequest } from '../base/request.ts';
import { compileRegex } from './regex.ts';
import { toWireText } from './wire-text.ts';

/** Fills in the variables of a template, which only a gateway's routes have. */
export type Expand = (template: string) => string;

type Rewriter = (path: string, match: HttpMatch, expand: Expand | undefined) => string;

const DEFAULT_PORTS: Partial<Record<string, number>> = { http: 80, https: 443 };
const PORT_SUFFIX = /:(\d*)$/;

const rewriters = new WeakMap<PathRewrite, Rewriter>();

/** Percent-encodes whatever could not stand in a request line. */
export function escapeWireText(bytes: string): string {
  const escape = (byte: string): string => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  return bytes.replace(/[^\x21-\x7e]/g, escape);
}

const escapeText = (text: string): string => escapeWireText(toWireText(text));

function regexRewriter({ pattern, substitution }: RegexRewrite): Rewriter {
  const regex = compileRegex(pattern);
  // Text at even places, and at odd ones what follows a backslash.
  const parts = substitution
    .split(/\\([\d\\])/)
    .map((part, place) => (place % 2 === 0 || part === '\\' ? escapeText(part) : Number(part)));
  return (path) => {
    const matcher = regex.matcher(path);
    const group = (number: number): string => (number <= regex.groupCount() ? (matcher.group(number) ?? '') : '');
    let result = '';
    let copiedTo = -1;
    while (matcher.find()) {
      // As in RE2, an empty match right after another does not count: `(.*)` matches once.
      if (matcher.end() === copiedTo) continue;
      result += path.slice(Math.max(copiedTo, 0), matcher.start());
      for (const part of parts) result += typeof part === 'string' ? part : group(part);
      copiedTo = matcher.end();
    }
    return result + path.slice(Math.max(copiedTo, 0));
  };
}

function compile({ kind }: PathRewrite): Rewriter {
  if (!kind) throw new Error('a path rewrite is of no kind that this proxy knows');
  if (kind.$case === 'regex') return regexRewriter(kind.value);
  const replacement = escapeText(kind.value);
  if (kind.$case === 'template') return (_path, _match, expand) => escapeWireText(expand?.(replacement) ?? replacement);
  if (kind.$case === 'whole') return () => replacement;
  return (path, match) => {
    // A route that does not look at the path matches the prefix `/`.
    if (!match.path) return replacement + path.slice(1);
    const matched = match.path.kind;
    return matched?.$case === 'prefix' ? replacement + path.slice(Buffer.byteLength(matched.value)) : replacement;
  };
}

/** Compiles a rewrite ahead of its first request. Throws if it cannot be enforced. */
export function prepareRewrite(rewrite: PathRewrite | undefined): void {
  if (rewrite && !rewriters.has(rewrite)) rewriters.set(rewrite, compile(rewrite));
}

/** The new path, which always starts with `/`. `match` is the one that selected the route. */
export function rewritePath(rewrite: PathRewrite | undefined, match: HttpMatch, path: string, expand?: Expand): string {
  if (!rewrite) return path;
  prepareRewrite(rewrite);
  const result = rewriters.get(rewrite)?.(path, match, expand) ?? path;
  return result.startsWith('/') ? result : `/${result}`;
}

function redirectAuthority(redirect: Redirect, request: HttpRequest, scheme: string, dialledPort: number): string {
  const authority = escapeText(redirect.authority) || request.authority;
  const host = authority.replace(PORT_SUFFIX, '');
  const withPort = (port: number): string => (port === DEFAULT_PORTS[scheme] ? host : `${host}:${port}`);
  switch (redirect.port?.$case) {
    case 'portNumber':
      return withPort(redirect.port.value);
    case 'portOfRequest':
      return withPort(dialledPort);
    case 'portOfScheme':
      return host;
    default: {
      // `http://host:80` must not become `https://host:80`.
      const onOldDefault = Number(PORT_SUFFIX.exec(authority)?.[1]) === DEFAULT_PORTS[request.scheme];
      return !redirect.authority && scheme !== request.scheme && onOldDefault ? host : authority;
    }
  }
}

/** The absolute URL for `Location`. The request's query is kept, unless the new path brings its own. */
export function redirectLocation(
  redirect: Redirect,
  match: HttpMatch,
  request: HttpRequest,
  dialledPort: number,
  expand?: Expand,
): string {
  if (redirect.url) return escapeWireText(expand?.(redirect.url) ?? toWireText(redirect.url));
  const scheme = escapeText(redirect.scheme) || request.scheme;
  const path = rewritePath(redirect.path, match, request.path);
  const query = path.includes('?') ? '' : request.query;
  return `${scheme}://${redirectAuthority(redirect, request, scheme, dialledPort)}${path}${query}`;
}
