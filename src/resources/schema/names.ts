// The syntax of names. Each check returns what is wrong, or nothing.
import { isIP } from 'node:net';
import { parseCidr } from '../../base/address.ts';
import { isToken } from '../../base/headers.ts';
import { quote } from './rules.ts';

export type TextCheck = (text: string) => string | undefined;

export const expecting =
  (what: string, test: (text: string) => boolean): TextCheck =>
  (text) =>
    test(text) ? undefined : `${quote(text)} is not ${what}`;

export const UNIX_PREFIX = 'unix://';

const isLabel = (text: string): boolean => /^[a-z\d](?:[-a-z\d]{0,61}[a-z\d])?$/i.test(text);
const isLowerCase = (text: string): boolean => text === text.toLowerCase();
const isLabelValue = (text: string): boolean => /^(?:[a-z\d](?:[-\w.]{0,61}[a-z\d])?)?$/i.test(text);
const isSubdomain = (text: string): boolean =>
  text.length <= 253 && text.split('.').every((part) => /^[a-z\d](?:[-a-z\d]*[a-z\d])?$/.test(part));

function isDomain(text: string): boolean {
  const labels = text.replace(/\.$/, '').split('.');
  return text.length <= 255 && labels.every(isLabel) && !/(?:^|\.)\d+$/.test(text);
}

/** The first label may be `*`, or start with it. */
const isWildcardDomain = (text: string): boolean => isDomain(text.replace(/^\*/, 'x'));

/** Such as `*x.example.com`, which matches inside a label. */
export const isPartialWildcard = (text: string): boolean => /^\*[^.]/.test(text);

export const dnsLabel = expecting("a DNS label (at most 63 letters, digits and '-')", isLabel);
export const domain = expecting('a valid domain name', isDomain);
export const wildcardDomain = expecting("a valid domain name (only a leading '*' is allowed)", isWildcardDomain);
export const ipAddress = expecting('an IP address', (text) => isIP(text) !== 0);
export const ipOrCidr = expecting('an IP address or CIDR range', (text) => parseCidr(text) !== undefined);
export const ipOrDomain = expecting('an IP address or a domain name', (text) => isIP(text) !== 0 || isDomain(text));
export const headerName = expecting('a valid header name', isToken);
export const cookieName = expecting('a valid cookie name', isToken);
export const cookieAttribute = expecting("fit for a cookie (printable ASCII without ';')", (text) =>
  /^[\x20-\x3a\x3c-\x7e]*$/.test(text),
);
export const base64: TextCheck = (text) => {
  const digits = text.replace(/[\r\n]/g, '');
  return digits.length % 4 === 0 && /^[A-Za-z\d+/]*={0,2}$/.test(digits) ? undefined : 'is not valid base64';
};

export const objectName = expecting("a valid name (at most 253 lower-case letters, digits, '-' and '.')", isSubdomain);
export const shortName = expecting(
  "a valid name (at most 63 lower-case letters, digits and '-')",
  (text) => isLabel(text) && isLowerCase(text),
);

export const labelKey = expecting(
  "a valid key (an optional DNS prefix and '/', then at most 63 characters)",
  (text) => {
    const slash = text.indexOf('/');
    const name = text.slice(slash + 1);
    return name !== '' && isLabelValue(name) && (slash < 0 || isSubdomain(text.slice(0, slash).toLowerCase()));
  },
);
export const labelValue = expecting("a valid label value (at most 63 letters, digits, '-', '_' and '.')", isLabelValue);

export const unixSocket = expecting('a Unix socket (an absolute path to a file, or @name)', (text) => {
  const path = text.slice(UNIX_PREFIX.length);
  return path.startsWith('@') || (path.startsWith('/') && !path.endsWith('/'));
});

export const bindAddress: TextCheck = (text) => (text.startsWith(UNIX_PREFIX) ? unixSocket(text) : ipAddress(text));

/** `namespace/host`, as Gateways and Sidecars write it. */
export function scopedHost(namespace: string, host: string): string | undefined {
  if (namespace !== '*' && namespace !== '.' && !isLabel(namespace)) return `${quote(namespace)} is not a namespace`;
  if (host !== '*' && !host.includes('.')) return `${quote(host)} is a short name; write the fully qualified one`;
  if (isPartialWildcard(host)) return `${quote(host)} has a partial wildcard; write '*.' before the domain`;
  return wildcardDomain(host);
}
