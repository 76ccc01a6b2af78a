// The date of an `Expires` attribute, as browsers read it (RFC 6265 §5.1.1). `Date.parse` would not do: it takes `0` for
// the year 2000, where a browser keeps the cookie, and reads a date without a zone as local time.

const DELIMITERS = /[\t\x20-\x2f\x3b-\x40\x5b-\x60\x7b-\x7e]+/;
const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

/** In milliseconds since the epoch, or NaN. */
export function parseCookieDate(text: string): number {
  const tokens = text.toLowerCase().split(DELIMITERS);
  const take = (pattern: RegExp): string => {
    const index = tokens.findIndex((token) => pattern.test(token));
    return index < 0 ? '' : (tokens.splice(index, 1)[0] ?? '');
  };
  const [hour = NaN, minute = NaN, second = NaN] = take(/^\d\d?:\d\d?:\d\d?(?!\d)/)
    .split(':')
    .map((part) => parseInt(part, 10));
  const day = parseInt(take(/^\d\d?(?!\d)/), 10);
  const written = parseInt(take(/^\d{2,4}(?!\d)/), 10);
  const year = written < 70 ? written + 2000 : written < 100 ? written + 1900 : written;
  const month = tokens.map((token) => MONTHS.indexOf(token.slice(0, 3))).find((index) => index >= 0) ?? NaN;
  const time = Date.UTC(year, month, day, hour, minute, second);
  // A day that does not exist rolls over into another month.
  return year > 1600 && minute < 60 && second < 60 && hour < 24 && new Date(time).getUTCDate() === day ? time : NaN;
}
