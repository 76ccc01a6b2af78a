// The routes of one path of an Ingress, its canary's included.
import type { StringMatch } from '#proto/common';
import { Cors, type Destination, Forward, HttpMatch, HttpRoute, Redirect, RetryPolicy } from '#proto/routing';
import type { Settings } from '../../../resources/ingress/settings.ts';
import { resourceId } from '../../../resources/resource.ts';
import { stringMatch } from '../security/request-match.ts';
import { defaultBackendOf, destinationOf } from './backends.ts';
import type { HostScope } from './locations.ts';
import type { Rule } from './member.ts';
import { enclosed, pathMatchesOf, quoteRegex } from './paths.ts';

const MAX_TRIES = 10;

type Condition = Partial<Pick<HttpMatch, 'headers' | 'cookies'>>;

export const redirectTo = (url: string, status: number): HttpRoute['action'] => ({
  $case: 'redirect',
  value: Redirect.create({ url, status }),
});

function retryOf(settings: Settings): RetryPolicy {
  const when = settings['proxy-next-upstream'];
  const tries = when.includes('off') ? 1 : Math.min(settings['proxy-next-upstream-tries'] || MAX_TRIES, MAX_TRIES);
  return RetryPolicy.create({
    attempts: tries - 1,
    perTryTimeoutMs: settings['proxy-read-timeout'],
    conditions: when.filter((each) => ['error', 'timeout', 'invalid_header'].includes(each)),
    statuses: when.filter((each) => each.startsWith('http_')).map((each) => Number(each.slice('http_'.length))),
    avoidTriedEndpoints: true,
    otherLocalities: true,
    idempotentOnly: !when.includes('non_idempotent') && !settings['retry-non-idempotent'],
    withinMs: settings['proxy-next-upstream-timeout'],
  });
}

function corsOf(settings: Settings): Cors | undefined {
  if (!settings['enable-cors']) return undefined;
  const matchOf = (origin: string): StringMatch => {
    if (origin === '*') return stringMatch({});
    if (!origin.includes('*')) return stringMatch({ exact: origin }, true);
    return stringMatch({ regex: `(?i)${origin.split('*').map(quoteRegex).join('[a-z0-9-]+')}` });
  };
  return Cors.create({
    allowOrigins: settings['cors-allow-origin'].map(matchOf),
    allowMethods: settings['cors-allow-methods'],
    allowHeaders: settings['cors-allow-headers'],
    exposeHeaders: settings['cors-expose-headers'],
    maxAgeSeconds: settings['cors-max-age'],
    allowCredentials: settings['cors-allow-credentials'],
    ingress: true,
  });
}

/** In order, each with the share that the canary gets. */
function canaryRules(settings: Settings): [Condition, canary: number, main: number][] {
  const choice = (
    field: keyof Condition,
    name: string,
    value: StringMatch,
    taken = true,
  ): [Condition, number, number] => [{ [field]: [{ name, value }] }, Number(taken), Number(!taken)];
  const alwaysOrNever = (field: keyof Condition, name: string): [Condition, number, number][] =>
    ['always', 'never'].map((exact) => choice(field, name, stringMatch({ exact }), exact === 'always'));
  const header = settings['canary-by-header']?.toLowerCase().replaceAll('_', '-');
  const [exact, pattern, cookie] = [
    settings['canary-by-header-value'],
    settings['canary-by-header-pattern'],
    settings['canary-by-cookie'],
  ];
  const value = (exact ?? pattern) && stringMatch({ exact, regex: pattern && `.*${enclosed(pattern)}.*` });
  const total = Math.max(settings['canary-weight-total'], 100);
  const weight = Math.min(settings['canary-weight'], total);
  return [
    ...(header === undefined ? [] : value ? [choice('headers', header, value)] : alwaysOrNever('headers', header)),
    ...(cookie === undefined ? [] : alwaysOrNever('cookies', cookie)),
    [{}, weight, total - weight],
  ];
}

function splitsOf(scope: HostScope, rule: Rule, canary: Rule | undefined): [Condition, Destination[]][] {
  const main = destinationOf(scope, rule);
  const other = canary && destinationOf(scope, canary, rule);
  if (!main || !other || (main.host === other.host && main.port === other.port)) return [[{}, main ? [main] : []]];
  return canaryRules(canary.member.settings).map(([condition, share, rest]) => [
    condition,
    [
      { ...main, weight: rest },
      { ...other, weight: share, onlyIfAvailable: true },
    ],
  ]);
}

function redirectOf(settings: Settings): HttpRoute['action'] {
  const [temporal, permanent, target = ''] = [
    settings['temporal-redirect'],
    settings['permanent-redirect'],
    settings['rewrite-target'],
  ];
  if (temporal) return redirectTo(temporal, settings['temporal-redirect-code']);
  if (permanent) return redirectTo(permanent, settings['permanent-redirect-code']);
  if (!/^(?:https?|\$scheme):\/\//.test(target)) return undefined;
  return redirectTo(target.includes('?') ? target : `${target}$is_args$args`, 302);
}

export function routesOf(scope: HostScope, rule: Rule, canary: Rule | undefined, location: number): HttpRoute[] {
  const { settings, ingress, refusal } = rule.member;
  const paths = pathMatchesOf(rule, scope.regex);
  const route = (action: HttpRoute['action'], condition: Condition = {}): HttpRoute => ({
    ...HttpRoute.create({ source: resourceId(ingress), location, cors: refusal ? undefined : corsOf(settings) }),
    matches: paths.map((path) => HttpMatch.create({ path, ...condition })),
    action,
  });
  if (refusal !== undefined || !rule.backend.service)
    return [route({ $case: 'respond', value: { status: 503, body: Buffer.alloc(0) } })];
  const redirect = redirectOf(settings);
  if (redirect) return [route(redirect)];
  const target = settings['rewrite-target'] ?? rule.path;
  const rewrites = target !== rule.path && rule.type !== 'Default';
  const forward = Forward.create({
    pathRewrite: rewrites ? { kind: { $case: 'template', value: target } } : undefined,
    retry: retryOf(settings),
    fallback: settings['default-backend'] ? defaultBackendOf(scope, rule.member) : undefined,
  });
  return splitsOf(scope, rule, canary).map(([condition, destinations]) =>
    route({ $case: 'forward', value: { ...forward, destinations } }, condition),
  );
}
