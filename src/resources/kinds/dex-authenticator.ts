// Deckhouse's DexAuthenticator: who may log in to an application, and on which domains.
import { z } from 'zod';
import { LOGIN_ROOT } from '../../base/login-paths.ts';
import type { ResourceOf } from '../resource.ts';
import {
  duration,
  fields,
  filled,
  flag,
  milliseconds,
  string,
  stringMap,
  text,
  textOrEmpty,
} from '../schema/fields.ts';
import { domain, expecting, ipOrCidr, objectName } from '../schema/names.ts';
import { different, ruled, unsupported } from '../schema/notes.ts';
import { quote } from '../schema/rules.ts';

const MAX_APPLICATIONS = 100;
const MAX_LISTED = 1000;
const NO_PODS = 'the gateway serves the login, so there are no pods of its own';

const host = text((name) => objectName(name) ?? domain(name));
const signOutPath = textOrEmpty(
  expecting(
    `a path such as /logout, outside ${LOGIN_ROOT}`,
    (path) => /^(?:\/[\w.~@:=,+-]+)+\/?$/.test(path) && !`${path}/`.startsWith(`${LOGIN_ROOT}/`),
  ),
  string.max(1024),
);

const allowList = (item: z.ZodString) =>
  ruled(z.array(item).max(MAX_LISTED), (items, report) => {
    if (items.length === 0) report.warning('is empty, which restricts nothing');
  });

const address = ruled(filled, (value, report) => {
  if (!/^[^\s@,*]+@[^\s@,*]+$/.test(value))
    report.warning(`${quote(value)} is not one whole address, so it lets nobody in`);
});

const lifetime = ruled(duration, (value, report) => {
  const ms = milliseconds(value);
  if (ms > 0 && ms < 1000) report.error('must be at least 1s');
});

const quantities = z.record(string, z.union([z.int(), string]));
const containerResources = fields({ requests: quantities, limits: quantities });
const toleration = fields({ key: string, operator: string, value: string, effect: string, tolerationSeconds: z.int() });
const noGatewayApi = <S extends z.ZodType>(schema: S): S => unsupported(schema, 'only Ingresses are served');

const additionalApplication = fields({
  ingressSecretName: textOrEmpty(objectName),
  signOutURL: signOutPath,
  whitelistSourceRanges: allowList(text(ipOrCidr)),
  gatewayAPI: noGatewayApi(
    fields({
      httpRouteListenerSetName: string,
      httpRouteListenerSetNamespace: string,
      httpRouteListenerSetSectionName: string,
    }),
  ),
}).extend({ domain: host, ingressClassName: text(objectName) });

const spec = fields({
  applicationIngressCertificateSecretName: textOrEmpty(objectName),
  sendAuthorizationHeader: different(flag, '`auth-response-headers` need not list `Authorization`'),
  keepUsersLoggedInFor: lifetime,
  allowedGroups: allowList(filled),
  allowedEmails: different(allowList(address), 'the provider must say that the address is verified'),
  whitelistSourceRanges: allowList(text(ipOrCidr)),
  signOutURL: signOutPath,
  additionalApplications: z.array(additionalApplication).max(MAX_APPLICATIONS),
  nodeSelector: unsupported(stringMap, NO_PODS),
  tolerations: unsupported(z.array(toleration), NO_PODS),
  highAvailability: unsupported(flag, NO_PODS),
  resources: unsupported(containerResources.extend({ redis: containerResources.optional() }), NO_PODS),
  gatewayAPI: noGatewayApi(
    fields({
      applicationHTTPRouteListenerSetName: string,
      applicationHTTPRouteListenerSetNamespace: string,
      applicationHTTPRouteListenerSetSectionName: string,
    }),
  ),
}).extend({ applicationDomain: host, applicationIngressClassName: text(objectName) });

export type DexAuthenticator = ResourceOf<'DexAuthenticator'>;
export type Application = z.infer<typeof additionalApplication>;

/** The main one first. */
export function applicationsOf(given: z.infer<typeof spec>): Application[] {
  const main = {
    domain: given.applicationDomain,
    ingressClassName: given.applicationIngressClassName,
    ingressSecretName: given.applicationIngressCertificateSecretName,
    signOutURL: given.signOutURL,
    whitelistSourceRanges: given.whitelistSourceRanges,
  };
  return [main, ...(given.additionalApplications ?? [])];
}

export const dexAuthenticatorSpec = ruled(spec, (value, report) => {
  const keys = applicationsOf(value).map((each) => `${each.domain} ${each.ingressClassName}`);
  for (const [i, each] of (value.additionalApplications ?? []).entries()) {
    if (keys.indexOf(keys[i + 1] ?? '') <= i)
      report.error(`${quote(each.domain)} is listed twice for its class`, 'additionalApplications', i, 'domain');
  }
});
