import { z } from 'zod';
import { count, duration, fields, flag, text } from '../schema/fields.ts';
import { cookieAttribute, cookieName, domain, wildcardDomain } from '../schema/names.ts';
import { ruled } from '../schema/notes.ts';

const cookie = ruled(
  fields({
    name: text(cookieName),
    path: text((path) => (path.startsWith('/') ? cookieAttribute(path) : 'must start with "/"')),
    domain: text((name) => domain(name.replace(/^\./, ''))),
    /** In seconds. */
    maxAge: count.min(1),
    secure: flag,
    httpOnly: flag,
    sameSite: z.enum(['Lax', 'Strict', 'None']),
  }),
  ({ name = '', sameSite, secure }, report) => {
    if (secure) return;
    if (sameSite === 'None') report.warning('browsers drop a SameSite=None cookie unless secure is true', 'sameSite');
    if (/^__(?:Secure|Host)-/i.test(name)) report.warning('browsers drop such a cookie unless secure is true', 'name');
  },
);

const UNUSED_IN_MODE = {
  BalancerCookie: ['applicationCookie', 'idleTimeout'],
  ApplicationCookie: ['idleTimeout'],
  SourceIP: ['cookie', 'applicationCookie'],
} as const;

export const sessionPolicySpec = ruled(
  fields({ cookie, applicationCookie: text(cookieName), idleTimeout: duration, fallback: flag }).extend({
    host: text(wildcardDomain),
    mode: z.enum(['BalancerCookie', 'ApplicationCookie', 'SourceIP']),
  }),
  (policy, report) => {
    for (const name of UNUSED_IN_MODE[policy.mode]) {
      if (policy[name] !== undefined) report.warning(`has no effect in mode ${policy.mode}`, name);
    }
    if (policy.mode !== 'ApplicationCookie') return;
    if (!policy.applicationCookie) {
      report.error('is required in mode ApplicationCookie: a cookie name, or "*"', 'applicationCookie');
    } else if (policy.applicationCookie === policy.cookie?.name) {
      report.error('must differ from applicationCookie, which it would overwrite', 'cookie', 'name');
    }
  },
);

export type SessionPolicySpec = z.infer<typeof sessionPolicySpec>;
