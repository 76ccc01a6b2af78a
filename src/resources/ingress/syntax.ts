// How the values of annotations and ConfigMap keys are written.
import { parseCidr } from '../../base/address.ts';
import { MAX_TIMER_MS } from '../../base/duration.ts';
import { isToken } from '../../base/headers.ts';
import { regexProblem } from '../schema/http-match.ts';
import { cookieAttribute, objectName, shortName } from '../schema/names.ts';
import { either } from '../schema/rules.ts';
import { ingressHost } from './spec.ts';

export interface Syntax<T> {
  /** Completes "… is not". */
  readonly what: string;
  /** Nothing if the text is not of this syntax. It is trimmed, not empty, and on one line. */
  read(text: string): T | undefined;
  /** The value may hold nginx's variables. */
  readonly template?: boolean;
}

const matching = (what: string, test: RegExp | ((text: string) => boolean)): Syntax<string> => ({
  what,
  read: (text) => ((test instanceof RegExp ? test.test(text) : test(text)) ? text : undefined),
});

export function listOf<T>(item: Syntax<T>, separator: ',' | ' ' = ','): Syntax<T[]> {
  return {
    what: `a list, with ${separator === ',' ? 'commas' : 'spaces'}, of which each is ${item.what}`,
    read(text) {
      const parts = text.split(separator).flatMap((part) => part.trim() || []);
      const items = parts.flatMap((part) => item.read(part) ?? []);
      return items.length === parts.length && items.length > 0 ? items : undefined;
    },
  };
}

export const oneOf = <const T extends string>(...choices: T[]): Syntax<T> => ({
  what: either(choices),
  read: (text) => choices.find((choice) => choice.toLowerCase() === text.toLowerCase()),
});

export const integer = (least: number, most = 2 ** 31 - 1): Syntax<number> => ({
  what: most === 2 ** 31 - 1 ? `a whole number from ${least}` : `a number from ${least} to ${most}`,
  read: (text) => (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most ? Number(text) : undefined),
});

export const boolean: Syntax<boolean> = {
  what: 'true or false',
  read: (text) => (/^(?:1|t|true)$/i.test(text) ? true : /^(?:0|f|false)$/i.test(text) ? false : undefined),
};

/** Read as milliseconds. */
export const seconds: Syntax<number> = {
  what: 'a number of seconds',
  read: (text) => (/^\d+s?$/.test(text) ? Math.min(parseInt(text) * 1000, MAX_TIMER_MS) : undefined),
};

export const size: Syntax<number> = {
  what: 'a size, such as 512k, 8m or 1g',
  read(text) {
    const [, digits, unit] = /^(\d{1,15})([bkmg]?)$/.exec(text.toLowerCase()) ?? [];
    const bytes = Number(digits) * 1024 ** 'bkmg'.indexOf(unit || 'b');
    return Number.isSafeInteger(bytes) ? bytes : undefined;
  },
};

export const anyText = matching('text', () => true);
export const token = matching('a name without spaces or punctuation', isToken);
export const attribute = matching("printable ASCII without ';'", (text) => !cookieAttribute(text));
export const realm = matching('text without quotes or backslashes', /^[^"\\]+$/);
export const path = matching("a path that starts with '/'", /^\/\S*$/);
export const regex = matching('an RE2 regex', (text) => !regexProblem(text));
export const onOff = oneOf('on', 'off');
export const ranges = listOf(matching('an IP address or CIDR range', (text) => parseCidr(text) !== undefined));
export const serviceName = matching("a Service's name", (text) => !shortName(text));
export const ciphers = matching('an OpenSSL cipher list', /^[\w!:+@=, .-]+$/);
export const mediaType = matching('a media type', /^(?:\*|[\w.+-]+\/[\w.+-]+)$/);
export const origin = matching('* or an origin', /^(?:\*|null|[a-z][a-z\d+.-]*:\/\/(?:\*\.)?[\w.-]+(?::\d+)?)$/i);

export const hostNames: Syntax<string[]> = {
  what: 'a list, with commas, of host names',
  read: (text) => listOf(matching('', (host) => !ingressHost(host))).read(text.toLowerCase().replaceAll(' ', ',')),
};

export interface Reference {
  readonly namespace: string | undefined;
  readonly name: string;
}

export const reference: Syntax<Reference> = {
  what: 'NAME or NAMESPACE/NAME',
  read(text) {
    const [name = '', namespace, extra] = text.split('/').reverse();
    const isValid = extra === undefined && !objectName(name) && (namespace === undefined || !shortName(namespace));
    return isValid ? { namespace, name } : undefined;
  },
};

const templated = (syntax: Syntax<string>): Syntax<string> => ({ ...syntax, template: true });

export const template = templated(matching('text with variables', () => true));
export const target = templated(matching('a path or URL without spaces', /^\S+$/));
export const pathOrUrl = templated(
  matching('a path or an http(s) URL', /^(?:\/|(?:https?|\$scheme):\/\/[^\s/?#])\S*$/),
);
export const url = templated(
  matching('an http(s) URL', (text) => {
    const sample = text
      .replace(/^\$scheme:/, 'http:')
      .replace(/\$\{?(?:request_|document_)?uri\b\}?/, '/')
      .replace(/:\$\w+/g, ':1')
      .replace(/\$\{?(\w+)\}?/g, '$1');
    return /^https?:\/\/[^\s/?#@\\]+(?:[/?#]\S*)?$/.test(sample) && URL.canParse(sample);
  }),
);

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

/** By status, in milliseconds. */
export const cacheDurations: Syntax<Record<number, number>> = {
  what: 'statuses and a time, such as "200 202 10m, 401 30s"',
  read(text) {
    const result: Record<number, number> = {};
    for (const entry of text.split(',')) {
      const [, codes = '', times] = /^((?:[1-5]\d\d +)*)((?:\d+(?:ms|[smhdw]) *)+)$/.exec(entry.trim()) ?? [];
      if (times === undefined) return undefined;
      const parts = Array.from(times.matchAll(/(\d+)(ms|\w)/g), ([, n, unit = '']) => Number(n) * (UNIT_MS[unit] ?? 0));
      const ms = Math.min(
        parts.reduce((a, b) => a + b),
        MAX_TIMER_MS,
      );
      for (const code of (codes.trim() || '200 301 302').split(/ +/)) result[Number(code)] = ms;
    }
    return result;
  },
};
