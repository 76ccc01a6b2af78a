import { Action, Attribute, type AuthorizationPolicy, type Condition, type Rule } from '#proto/security';
import type * as spec from '../../../resources/kinds/authorization-policy.ts';
import { DRY_RUN_ANNOTATION } from '../../../resources/kinds/authorization-policy.ts';
import type { ExtensionProvider } from '../../../resources/kinds/extension-provider.ts';
import type { ResourceOf } from '../../../resources/resource.ts';
import { compileExternalAuthorizer } from './external-authorizer.ts';
import { policyName, type PolicyTarget, selectPolicies } from './selection.ts';
import { expandPrincipal, expandTrustDomain } from './trust-domains.ts';

export interface AuthorizationSettings {
  readonly rootNamespace: string;
  readonly trustDomain: string;
  readonly trustDomainAliases?: readonly string[];
  readonly extensionProviders?: readonly ExtensionProvider[];
}

type Policy = ResourceOf<'AuthorizationPolicy'>;

/** What a policy's values are relative to. */
interface Scope {
  readonly namespace: string;
  readonly domains: readonly string[];
}

type Field<T> = [attribute: Attribute, values: keyof T, notValues: keyof T];

const SOURCE_FIELDS: Field<spec.Source>[] = [
  [Attribute.PRINCIPAL, 'principals', 'notPrincipals'],
  [Attribute.NAMESPACE, 'namespaces', 'notNamespaces'],
  [Attribute.SERVICE_ACCOUNT, 'serviceAccounts', 'notServiceAccounts'],
  [Attribute.TRUST_DOMAIN, 'trustDomains', 'notTrustDomains'],
  [Attribute.SOURCE_IP, 'ipBlocks', 'notIpBlocks'],
  [Attribute.REMOTE_IP, 'remoteIpBlocks', 'notRemoteIpBlocks'],
  [Attribute.REQUEST_PRINCIPAL, 'requestPrincipals', 'notRequestPrincipals'],
];

const OPERATION_FIELDS: Field<spec.Operation>[] = [
  [Attribute.DESTINATION_PORT, 'ports', 'notPorts'],
  [Attribute.METHOD, 'methods', 'notMethods'],
  [Attribute.HOST, 'hosts', 'notHosts'],
  [Attribute.PATH, 'paths', 'notPaths'],
];

const WHEN_KEYS = new Map<string, Attribute>([
  ['source.ip', Attribute.SOURCE_IP],
  ['source.namespace', Attribute.NAMESPACE],
  ['source.principal', Attribute.PRINCIPAL],
  ['source.serviceAccount', Attribute.SERVICE_ACCOUNT],
  ['source.trustDomain', Attribute.TRUST_DOMAIN],
  ['remote.ip', Attribute.REMOTE_IP],
  ['destination.ip', Attribute.DESTINATION_IP],
  ['destination.port', Attribute.DESTINATION_PORT],
  ['connection.sni', Attribute.SNI],
  ['request.auth.principal', Attribute.REQUEST_PRINCIPAL],
  ['request.auth.audiences', Attribute.AUDIENCE],
  ['request.auth.presenter', Attribute.PRESENTER],
]);

/** The spellings that Istio reads as true. */
const TRUE = /^(?:1|t|T|true|True|TRUE)$/;

const isDryRun = ({ metadata }: Policy): boolean => TRUE.test(metadata.annotations[DRY_RUN_ANNOTATION] ?? '');

function expand(attribute: Attribute, value: string, { namespace, domains }: Scope): readonly string[] {
  if (attribute === Attribute.PRINCIPAL) return expandPrincipal(value, domains);
  if (attribute === Attribute.TRUST_DOMAIN) return expandTrustDomain(value, domains);
  return [attribute === Attribute.SERVICE_ACCOUNT && !value.includes('/') ? `${namespace}/${value}` : value];
}

function conditionsOf(
  { attribute, key }: Pick<Condition, 'attribute' | 'key'>,
  { values = [], notValues = [] }: Omit<spec.Condition, 'key'>,
  scope: Scope,
): Condition[] {
  const conditionOf = (written: string[], negated: boolean): Condition[] => {
    const expanded = new Set(written.flatMap((value) => expand(attribute, value, scope)));
    return expanded.size > 0 ? [{ attribute, key, values: [...expanded], negated }] : [];
  };
  return [...conditionOf(values, false), ...conditionOf(notValues, true)];
}

/** A key that Weft cannot evaluate becomes UNSPECIFIED, on which a proxy fails closed. */
function readWhenKey(text: string): Pick<Condition, 'attribute' | 'key'> {
  const header = /^request\.headers\[(.+)\]$/.exec(text)?.[1];
  if (header !== undefined) return { attribute: Attribute.HEADER, key: [header.toLowerCase()] };
  const claim = /^request\.auth\.claims\[(.+)\]$/.exec(text)?.[1];
  if (claim !== undefined) return { attribute: Attribute.CLAIM, key: claim.split('][') };
  return { attribute: WHEN_KEYS.get(text) ?? Attribute.UNSPECIFIED, key: [] };
}

function compileRule({ from = [], to = [], when = [] }: spec.Rule, scope: Scope): Rule {
  const allOf = <T extends Partial<Record<keyof T, string[]>>>(fields: Field<T>[], written: T) => ({
    all: fields.flatMap(([attribute, values, notValues]) =>
      conditionsOf({ attribute, key: [] }, { values: written[values], notValues: written[notValues] }, scope),
    ),
  });
  return {
    from: from.map(({ source }) => allOf(SOURCE_FIELDS, source)),
    to: to.map(({ operation }) => allOf(OPERATION_FIELDS, operation)),
    when: when.flatMap((condition) => conditionsOf(readWhenKey(condition.key), condition, scope)),
  };
}

/** A workload may have one provider. With two, or an unknown one, what the CUSTOM rules match is denied. */
function soleProvider(policies: readonly Policy[], mesh: AuthorizationSettings): ExtensionProvider | undefined {
  const custom = policies.filter((policy) => policy.spec.action === 'CUSTOM' && !isDryRun(policy));
  const names = new Set(custom.map((policy) => policy.spec.provider?.name));
  return names.size === 1 ? mesh.extensionProviders?.find(({ name }) => names.has(name)) : undefined;
}

export function compileAuthorization(
  workload: PolicyTarget,
  candidates: readonly Policy[],
  mesh: AuthorizationSettings,
): AuthorizationPolicy[] {
  const policies = selectPolicies(workload, candidates, mesh.rootNamespace);
  const domains = [mesh.trustDomain, ...(mesh.trustDomainAliases ?? [])];
  const provider = soleProvider(policies, mesh);
  const authorizer = provider && compileExternalAuthorizer(provider);
  return policies.map((policy) => {
    const { action = 'ALLOW', rules = [] } = policy.spec;
    const dryRun = isDryRun(policy);
    return {
      name: policyName(policy),
      action: Action[action],
      dryRun,
      rules: rules.map((rule) => compileRule(rule, { namespace: policy.metadata.namespace, domains })),
      authorizer: action === 'CUSTOM' && !dryRun ? authorizer : undefined,
    };
  });
}
