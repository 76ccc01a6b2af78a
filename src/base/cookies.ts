import { FIELD_SLOTS, type Headers, trimBlanks } from './headers.ts';

/** The values of a request's cookies of this name, without their quotes. */
export function getAllCookies(headers: Headers, name: string): string[] {
  const values: string[] = [];
  for (let i = 0; i < headers.length; i += FIELD_SLOTS) {
    if (headers[i] !== 'cookie') continue;
    for (const pair of (headers[i + 2] as string).split(';')) {
      const equals = pair.indexOf('=');
      if (equals < 0 || trimBlanks(pair.slice(0, equals)) !== name) continue;
      const value = trimBlanks(pair.slice(equals + 1));
      values.push(value.length >= 2 && value.startsWith('"') && value.endsWith('"') ? value.slice(1, -1) : value);
    }
  }
  return values;
}

/** The value of a request's first cookie of this name, without its quotes. */
export function getCookie(headers: Headers, name: string): string | undefined {
  return getAllCookies(headers, name)[0];
}
