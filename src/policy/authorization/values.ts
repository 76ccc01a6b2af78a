// The syntaxes of an AuthorizationPolicy's values. Each reader throws on a value that it cannot enforce.
import { isPort, parseCidr } from '../../base/address.ts';
import { type Pattern, testOfPattern } from '../pattern-map.ts';
import { toWireText } from '../wire-text.ts';
import { bitsOfRange } from './subject.ts';

export interface ValueMatch {
  /** Every matching value fits this. */
  readonly pattern: Pattern;
  /** What else a value must pass, if the pattern does not say it all. */
  readonly refine?: (value: string) => boolean;
  /** Text that every matching value ends with. */
  readonly ending?: string;
}

const ANYTHING: Pattern = { kind: 'prefix', text: '' };
const ONE_SEGMENT = '{*}';
const ANY_SEGMENTS = '{**}';

export function exactValue(text: string): ValueMatch {
  return { pattern: { kind: 'exact', text } };
}

/** `abc`, `abc*`, `*abc`, or `*` for anything but the empty string. */
export function stringValue(text: string): ValueMatch {
  if (text === '*') return { pattern: ANYTHING, refine: (value) => value !== '' };
  if (text.startsWith('*')) return { pattern: { kind: 'suffix', text: text.slice(1) } };
  if (text.endsWith('*')) return { pattern: { kind: 'prefix', text: text.slice(0, -1) } };
  return exactValue(text);
}

/** For headers, `*` asks only that one is present. */
export function headerValue(text: string): ValueMatch {
  return text === '*' ? { pattern: ANYTHING } : stringValue(toWireText(text));
}

/** `*` stands for any text, at any place. */
export function globValue(text: string): ValueMatch {
  const [start = '', ...middle] = text.split('*');
  const ending = middle.pop();
  if (ending === undefined) return exactValue(text);
  const refine = (value: string): boolean => {
    let offset = start.length;
    for (const part of middle) {
      const found = value.indexOf(part, offset);
      if (found < 0) return false;
      offset = found + part.length;
    }
    return value.length - ending.length >= offset && value.endsWith(ending);
  };
  return { pattern: { kind: 'prefix', text: start }, refine, ending };
}

export function rangeValue(text: string): ValueMatch {
  const range = parseCidr(text);
  if (!range) throw new Error(`${JSON.stringify(text)} is not an IP address or CIDR`);
  return { pattern: { kind: 'prefix', text: bitsOfRange(range) } };
}

export function portValue(text: string): ValueMatch {
  const port = /^\d+$/.test(text) ? Number(text) : NaN;
  if (port !== 0 && !isPort(port)) throw new Error(`${JSON.stringify(text)} is not a port`);
  return exactValue(String(port));
}

/** A string value, or a template in which `{*}` is one segment and `{**}` any number of them. */
export function pathValue(written: string): ValueMatch {
  const text = toWireText(written);
  if (!text.includes(ONE_SEGMENT) && !text.includes(ANY_SEGMENTS)) return stringValue(text);
  const segments = text.split('/');
  const source = segments.map((segment, place) => {
    const isOperator = segment === ONE_SEGMENT || segment === ANY_SEGMENTS;
    if (isOperator ? segments.slice(0, place).includes(ANY_SEGMENTS) : /[*{}]/.test(segment)) {
      throw new Error(`${JSON.stringify(written)} is not a valid path template`);
    }
    if (isOperator) return segment === ONE_SEGMENT ? '[^/]+' : '.*';
    return segment.replace(/[\\^$.+?()[\]|]/g, '\\$&');
  });
  // With at most one `.*`, and only literals after it, this cannot backtrack badly.
  const template = new RegExp(`^${source.join('/')}$`, 's');
  return {
    pattern: { kind: 'prefix', text: text.slice(0, text.indexOf('{')) },
    refine: (path) => template.test(path),
    ending: text.slice(text.lastIndexOf('}') + 1),
  };
}

export function testOfValue({ pattern, refine }: ValueMatch): (value: string) => boolean {
  const fits = testOfPattern(pattern);
  return refine ? (value) => fits(value) && refine(value) : fits;
}

/** `issuer/subject`, split at the last slash, since an issuer is often a URL. A wildcard stays in its own half. */
export function requestPrincipalTest(text: string): (issuer: string, subject: string) => boolean {
  const slash = text.lastIndexOf('/');
  const leads = text.startsWith('*');
  const whole = leads ? ['*', text] : [text, text.endsWith('*') ? '*' : ''];
  const [issuer = '', subject = ''] = slash < 0 ? whole : [text.slice(0, slash), text.slice(slash + 1)];
  const issuerFits = testOfValue(leads || slash < 0 ? stringValue(issuer) : exactValue(issuer));
  const subjectIsWild = slash < 0 || (!leads && subject.endsWith('*'));
  const subjectFits = testOfValue(subjectIsWild ? stringValue(subject) : exactValue(subject));
  return (tokenIssuer, tokenSubject) => issuerFits(tokenIssuer) && subjectFits(tokenSubject);
}
