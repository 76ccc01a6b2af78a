import { z } from 'zod';
import { fields, filled, string, text } from '../schema/fields.ts';
import { expecting, ipOrCidr, type TextCheck } from '../schema/names.ts';
import { marked, type Report, ruled } from '../schema/notes.ts';
import { atLeastOne, forbid, isSet, notEmpty, quote } from '../schema/rules.ts';
import { oneTarget, policyTarget } from '../schema/selectors.ts';
import { didYouMean } from '../spelling.ts';

export const DRY_RUN_ANNOTATION = 'istio.io/dry-run';

const EXPERIMENTAL = 'experimental.envoy.filters.';

const anyText: TextCheck = () => undefined;
const portText = expecting('a port number', (value) => /^\d+$/.test(value) && Number(value) <= 65535);
const trustDomain = expecting("a trust domain (no '/', and one '*' at most, first or last)", (value) =>
  /^(?:\*[^*/]*|[^*/]+\*?)$/.test(value),
);
const serviceAccount = expecting(
  'a service account as NAME or NAMESPACE/NAME, without a wildcard',
  (value) => value.length <= 320 && /^[^*/]+(?:\/[^*/]+)?$/.test(value),
);

const pathPattern: TextCheck = (path) => {
  if (!/[{}]/.test(path)) return undefined;
  const bad = (why: string): string => `${quote(path)} is not a valid path template: ${why}`;
  let pastLastOperator = false;
  for (const segment of path.replace(/^\/+|(?<!\/)\/+$/g, '').split('/')) {
    if (segment === '{*}' || segment === '{**}') {
      if (pastLastOperator) return bad('{**} must be the last operator');
      pastLastOperator = segment === '{**}';
    } else if (/[{}]/.test(segment)) {
      return bad('braces may only form a whole segment, {*} or {**}');
    } else if (!/^[-\w.~%!$&'()+,;:@=]+$/.test(segment)) {
      return bad(`the segment ${quote(segment)} is not a literal`);
    }
  }
  return undefined;
};

const CONDITION_KEYS = new Map<string, TextCheck>([
  ['source.ip', ipOrCidr],
  ['source.namespace', anyText],
  ['source.principal', anyText],
  ['source.serviceAccount', serviceAccount],
  ['source.trustDomain', trustDomain],
  ['remote.ip', ipOrCidr],
  ['destination.ip', ipOrCidr],
  ['destination.port', portText],
  ['connection.sni', anyText],
  ['request.auth.principal', anyText],
  ['request.auth.audiences', anyText],
  ['request.auth.presenter', anyText],
]);

const keyProblem: TextCheck = (key) => {
  if (CONDITION_KEYS.has(key)) return undefined;
  if (/^(?:request\.headers\[[^[\]]+\]|request\.auth\.claims(?:\[[^\]]+\])+)$/.test(key)) return undefined;
  if (key.startsWith(EXPERIMENTAL) && /^[^[]+\[.+\]$/.test(key)) return undefined;
  const family = /^(?:request\.headers|request\.auth\.claims)/.exec(key)?.[0];
  if (family) return `${quote(key)} is not of the form ${family}[NAME]`;
  const name = /\[.*/.exec(key)?.[0] ?? '';
  const known = [...CONDITION_KEYS.keys(), `request.headers${name}`, `request.auth.claims${name}`];
  return `unknown attribute ${quote(key)}${didYouMean(key, known)}`;
};

const patterns = z.array(filled);
const listOf = (check: TextCheck): z.ZodArray<z.ZodString> => z.array(text(check));
const ranges = listOf(ipOrCidr);
const accounts = listOf(serviceAccount).max(16);
const paths = z.array(text(pathPattern, filled));

const source = ruled(
  fields({
    principals: patterns,
    notPrincipals: patterns,
    requestPrincipals: patterns,
    notRequestPrincipals: patterns,
    namespaces: patterns,
    notNamespaces: patterns,
    serviceAccounts: accounts,
    notServiceAccounts: accounts,
    trustDomains: listOf(trustDomain),
    notTrustDomains: listOf(trustDomain),
    ipBlocks: ranges,
    notIpBlocks: ranges,
    remoteIpBlocks: ranges,
    notRemoteIpBlocks: ranges,
  }),
  notEmpty,
  (from, report) => {
    if (!isSet(from.serviceAccounts) && !isSet(from.notServiceAccounts)) return;
    forbid(
      from,
      ['principals', 'notPrincipals', 'namespaces', 'notNamespaces'],
      'together with serviceAccounts',
      report,
    );
  },
);

const operation = ruled(
  fields({
    hosts: patterns,
    notHosts: patterns,
    ports: listOf(portText),
    notPorts: listOf(portText),
    methods: patterns,
    notMethods: patterns,
    paths,
    notPaths: paths,
  }),
  notEmpty,
);

const condition = ruled(
  fields({ values: patterns, notValues: patterns }).extend({
    key: marked(text(keyProblem), {
      level: 'unsupported',
      note: 'an ALLOW rule with it never matches, and any other rule matches as if it held',
      failsClosed: true,
      only: { label: `${EXPERIMENTAL}*`, test: (key) => String(key).startsWith(EXPERIMENTAL) },
    }),
  }),
  atLeastOne('values', 'notValues'),
  (when, report) => {
    for (const field of ['values', 'notValues'] as const) {
      when[field]?.forEach((value, index) => {
        const problem = CONDITION_KEYS.get(when.key)?.(value);
        if (problem) report.error(problem, field, index);
      });
    }
  },
);

const rule = fields({
  from: z.array(z.object({ source })).min(1).max(512),
  to: z.array(z.object({ operation })).min(1),
  when: z.array(condition),
});

const ISTIO_MAX_RULES = 512;

const spec = fields({
  ...policyTarget,
  action: z.enum(['ALLOW', 'DENY', 'AUDIT', 'CUSTOM']),
  provider: fields({ name: string }),
  rules: ruled(z.array(rule), ({ length }, report) => {
    if (length > ISTIO_MAX_RULES)
      report.warning(`Weft enforces all ${length}, but Istio takes at most ${ISTIO_MAX_RULES}`);
  }),
});

/** CUSTOM runs before the caller is authenticated. */
function checkCustom({ action, provider, rules = [] }: AuthorizationPolicySpec, report: Report): void {
  if (action !== 'CUSTOM') {
    if (provider) report.error('can be set only with action CUSTOM', 'provider');
    return;
  }
  if (!provider?.name) report.error('is required with action CUSTOM', 'provider', 'name');
  rules.forEach(({ from, when }, ruleIndex) => {
    from?.forEach(({ source }, index) => {
      const identities = (Object.keys(source) as (keyof Source)[]).filter((name) => !/ipBlocks$/i.test(name));
      forbid(source, identities, 'with action CUSTOM', report, 'rules', ruleIndex, 'from', index, 'source');
    });
    when?.forEach(({ key }, index) => {
      if (/^(?:source\.(?!ip$)|request\.auth\.)/.test(key)) {
        report.error(`${quote(key)} cannot be used with action CUSTOM`, 'rules', ruleIndex, 'when', index, 'key');
      }
    });
  });
}

/** Whether nothing is left of the rule on a TCP port, where HTTP fields are dropped. */
function isOnlyHttp({ from = [], to = [], when = [] }: Rule): boolean {
  const httpSource = from.some(({ source }) => Object.keys(source).every((name) => /requestPrincipals$/i.test(name)));
  const httpOperation = to.some(({ operation }) => !isSet(operation.ports) && !isSet(operation.notPorts));
  return (
    from.length + to.length + when.length > 0 &&
    (from.length === 0 || httpSource) &&
    (to.length === 0 || httpOperation) &&
    when.every(({ key }) => key.startsWith('request.'))
  );
}

function checkRules({ action, rules }: AuthorizationPolicySpec, report: Report): void {
  if ((action === 'DENY' || action === 'CUSTOM') && !isSet(rules)) {
    report.error(`${action} without rules never applies; the rule {} matches every request`, 'action');
  }
  if (action !== 'DENY') return;
  rules?.forEach((denial, index) => {
    if (isOnlyHttp(denial)) {
      report.warning('has only HTTP conditions, so it denies all traffic to TCP ports; name the ports', 'rules', index);
    }
  });
}

export const authorizationPolicySpec = ruled(spec, oneTarget, checkCustom, checkRules);

export type AuthorizationPolicySpec = z.infer<typeof spec>;
export type Rule = z.infer<typeof rule>;
export type Source = z.infer<typeof source>;
export type Operation = z.infer<typeof operation>;
export type Condition = z.infer<typeof condition>;
