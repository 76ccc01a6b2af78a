import type { HttpRequest } from '../../src/base/request.ts';

/** A request as rules see it. A list as a header's value repeats the header. */
export function requestOf(target = '/', fields: Record<string, string | string[]> = {}, rest = {}): HttpRequest {
  const [, path, query] = /^([^?]*)(.*)$/s.exec(target)!;
  const headers = Object.entries(fields).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => [name.toLowerCase(), name, value]),
  );
  return { method: 'GET', scheme: 'http', authority: 'shop', path, query, headers, ...rest };
}
