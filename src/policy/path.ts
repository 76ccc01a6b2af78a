import { PathNormalization } from '#proto/proxy';

const NEEDS_WORK = /[%\\#]|\/[./]/;
const ESCAPE = /%([0-9a-f]{2})?/gi;
const UNRESERVED = /^[A-Za-z0-9._~-]$/;
const HEX_PAIR = /^[0-9a-f]{2}/i;
const LONGEST_ESCAPED_PAIR = '%30%30'.length;

function decodeIfUnreserved(escape: string, hex: string | undefined): string {
  if (hex === undefined) return escape;
  const character = String.fromCharCode(parseInt(hex, 16));
  return UNRESERVED.test(character) ? character : escape;
}

function decodeUnreserved(path: string): string {
  return path.replace(ESCAPE, (escape, hex: string | undefined, offset: number) => {
    if (hex !== undefined) return decodeIfUnreserved(escape, hex);
    // `%%32%65` must not become `%2e`, which the application would decode a second time.
    const following = path.slice(offset + 1, offset + 1 + LONGEST_ESCAPED_PAIR).replace(ESCAPE, decodeIfUnreserved);
    return HEX_PAIR.test(following) ? '%25' : escape;
  });
}

/** RFC 3986 §5.2.4. */
function removeDotSegments(path: string): string {
  const segments = path.slice(1).split('/');
  const kept: string[] = [];
  for (const segment of segments) {
    if (segment === '..') kept.pop();
    else if (segment !== '.') kept.push(segment);
  }
  const last = segments.at(-1);
  if (last === '.' || last === '..') kept.push('');
  return `/${kept.join('/')}`;
}

/** The path, without its query, as rules see it and as it is forwarded. `undefined` means 400. */
export function normalizePath(path: string, mode: PathNormalization): string | undefined {
  if (!NEEDS_WORK.test(path)) return path;
  // An application that drops a fragment would serve a path that no rule has seen.
  if (path.includes('#') || path.includes('%00')) return undefined;
  if (mode === PathNormalization.NONE) return path;
  if (!path.startsWith('/')) return undefined;

  // A mode from a newer control plane gets the strictest treatment.
  const mergesSlashes = mode !== PathNormalization.UNSPECIFIED;
  const decodesSlashes = mergesSlashes && mode !== PathNormalization.MERGE_SLASHES;
  const resolved = removeDotSegments(decodeUnreserved(path).replace(decodesSlashes ? /\\|%2f|%5c/gi : /\\/g, '/'));
  return mergesSlashes ? resolved.replace(/\/{2,}/g, '/') : resolved;
}

/** One character of UTF-8, except controls and the `#%/?\` that give a path its shape. */
const ESCAPED_CHARACTER =
  /%(?![01]|2[35f]|[37]f|5c)(?:[2-7][\da-f]|[cd][\da-f]%[89ab][\da-f]|e[\da-f](?:%[89ab][\da-f]){2}|f[0-4](?:%[89ab][\da-f]){3})/gi;

/** The text that a path stands for, which is what nginx matches: `/a%3Ab` is under the rules of `/a:b`. */
export function decodePath(path: string): string {
  if (!path.includes('%')) return path;
  return path.replace(ESCAPED_CHARACTER, (escaped) => {
    try {
      return decodeURIComponent(escaped);
    } catch {
      return escaped;
    }
  });
}

/** Undoes `decodePath`, and keeps the escapes that it left. */
export const encodePath = (text: string): string => encodeURI(text).replaceAll('%25', '%');
