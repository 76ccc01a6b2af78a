import { FIELD_SLOTS, type Headers } from './headers.ts';

/** The value of a request's first cookie of this name, without its quotes. */
export function getCookie(headers: Headers, name: string): string | undefined {
  for (let i = 0; i < headers.length; i += FIELD_SLOTS) {
    if (headers[i] !== 'cookie') continue;
    for (const pair of (headers[i + 2] as string).split(';')) {
      const equals = pair.indexOf('=');
      if (equals < 0 || pair.slice(0, equals).trim() !== name) continue;
      const value = pair.slice(equals + 1).trim();
      return value.length >= 2 && value.startsWith('"') && value.endsWith('"') ? value.slice(1, -1) : value;
    }
  }
  return undefined;
}
