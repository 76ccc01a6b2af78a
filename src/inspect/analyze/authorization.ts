// Authorization rules against the ports that they guard.
import { type InboundPort, MtlsMode } from '#proto/proxy';
import { Action, Attribute, type AuthorizationPolicy, type Condition, type Rule } from '#proto/security';
import { callerOf } from '../../controlplane/compile/caller.ts';
import { ingressClassOf, ingressesOf, isGateway } from '../../controlplane/compile/gateway/identity.ts';
import { passesThrough, serversOf } from '../../controlplane/compile/gateway/servers.ts';
import { compileInbound } from '../../controlplane/compile/inbound.ts';
import type { Mesh } from '../../controlplane/compile/mesh.ts';
import { compileExternalAuthorizer } from '../../controlplane/compile/security/external-authorizer.ts';
import { qualifiedName } from '../../controlplane/store/table.ts';
import { isCaptured, type Workload } from '../../controlplane/store/workload.ts';
import { compileCondition } from '../../policy/authorization/conditions.ts';
import { isOpaque } from '../../policy/protocols.ts';
import { readIngress } from '../../resources/ingress/ingress.ts';
import { didYouMean } from '../../resources/spelling.ts';
import { conditionsOf, needsMtls } from '../conditions.ts';
import type { Code, Survey } from './survey.ts';

interface Guarded extends InboundPort {
  readonly mode: MtlsMode;
}

type Fault = [code: Code, message: string, fix: string];

const numbersOf = (ports: Guarded[]): string => ports.map(({ number }) => number).join(', ');
const demandsIdentity = (condition: Condition): boolean => needsMtls(condition) && !condition.negated;
const isForMeshedOnly = ({ from, when }: Rule): boolean =>
  when.some(demandsIdentity) || (from.length > 0 && from.every(({ all }) => all.some(demandsIdentity)));

function appliesTo({ to, when }: Rule, port: number): boolean {
  const admits = ({ attribute, values, negated }: Condition): boolean =>
    attribute !== Attribute.DESTINATION_PORT || values.includes(String(port)) !== negated;
  return when.every(admits) && (to.length === 0 || to.some(({ all }) => all.every(admits)));
}

function identityFault(
  { action }: AuthorizationPolicy,
  rule: Rule,
  ports: Guarded[],
  name: string,
  barsPlaintext: boolean,
): Fault | undefined {
  if (!conditionsOf(rule).some(needsMtls)) return undefined;
  const fix = 'Make the workload STRICT with a PeerAuthentication.';
  if (ports.every(({ mode }) => mode === MtlsMode.DISABLE))
    return [
      'principals-without-mtls',
      `it looks at the caller's identity, but ${name} has mTLS disabled, so no caller has one`,
      fix,
    ];
  const open = ports.filter(({ mode }) => mode !== MtlsMode.STRICT);
  const excludesOnly = !conditionsOf(rule).some(demandsIdentity);
  const isEvaded =
    action === Action.ALLOW ? excludesOnly : action === Action.DENY && isForMeshedOnly(rule) && !barsPlaintext;
  if (!isEvaded || open.length === 0) return undefined;
  return [
    'principals-without-mtls',
    `port ${numbersOf(open)} of ${name} takes plaintext, so a caller gets past this rule by showing no identity`,
    fix,
  ];
}

function protocolFault({ action }: AuthorizationPolicy, rule: Rule, ports: Guarded[], name: string): Fault | undefined {
  const opaque = ports.filter(({ protocol }) => isOpaque(protocol));
  if (opaque.length === 0 || !conditionsOf(rule).some((each) => compileCondition(each).httpOnly)) return undefined;
  const where = `port ${numbersOf(opaque)} of ${name} is not HTTP`;
  if (action !== Action.ALLOW)
    return [
      'http-rule-on-tcp-port',
      `${where}, so there its HTTP conditions drop out and it denies more than it says`,
      'Limit the rule to the HTTP ports with to.operation.ports.',
    ];
  if (opaque.length < ports.length) return undefined;
  return [
    'http-rule-on-tcp-port',
    `${where}, so a rule with HTTP conditions never matches`,
    'If the port speaks plain HTTP, name it http or set its appProtocol. Otherwise remove the HTTP conditions.',
  ];
}

/** A gateway ends the TLS on its HTTPS port and sees the requests, unless a host is passed through. */
function decryptedPortOf(mesh: Mesh, workload: Workload): number | undefined {
  if (!isGateway(workload) || serversOf(mesh, workload).some(passesThrough)) return undefined;
  const owner = ingressClassOf(mesh, workload);
  const ingresses = owner ? ingressesOf(mesh, owner) : [];
  return ingresses.some((each) => readIngress(each).given['ssl-passthrough']) ? undefined : workload.ports['https'];
}

function checkWorkload(survey: Survey, workload: Workload): void {
  const { mesh } = survey;
  const inbound = compileInbound(mesh, workload, callerOf(mesh, workload), () => undefined);
  const name = qualifiedName(workload);
  const decrypted = decryptedPortOf(mesh, workload);
  const declared = inbound.ports.map((port): Guarded => ({
    ...port,
    protocol: port.number === decrypted ? 'PROTOCOL_HTTP1' : port.protocol,
    mode: inbound.portMtls[port.number] ?? inbound.defaultMtls,
  }));
  const allowing = inbound.authorization.filter(({ action, dryRun }) => action === Action.ALLOW && !dryRun);
  const barsPlaintext = allowing.length > 0 && allowing.every(({ rules }) => rules.every(isForMeshedOnly));
  for (const policy of inbound.authorization.filter(({ action }) => action !== Action.AUDIT)) {
    for (const [index, rule] of policy.rules.entries()) {
      const ports = declared.filter(({ number }) => isCaptured(workload, number) && appliesTo(rule, number));
      if (ports.length === 0) continue;
      for (const fault of [
        identityFault(policy, rule, ports, name, barsPlaintext),
        protocolFault(policy, rule, ports, name),
      ])
        if (fault)
          survey.report(
            fault[0],
            survey.place(`AuthorizationPolicy ${policy.name}`, 'spec', 'rules', index),
            fault[1],
            fault[2],
          );
    }
  }
  const custom = inbound.authorization
    .filter(({ action, dryRun }) => action === Action.CUSTOM && !dryRun)
    .map((policy) => `AuthorizationPolicy ${policy.name}`);
  const providers = new Set(custom.map((id) => mesh.store.table('AuthorizationPolicy').get(id)?.spec.provider?.name));
  for (const id of providers.size > 1 ? custom : []) {
    const message = `${name} has several providers (${[...providers].join(', ')}), so all that CUSTOM rules match is denied`;
    survey.report(
      'competing-providers',
      survey.place(id, 'spec', 'provider'),
      message,
      'Use one provider for each workload.',
    );
  }
}

function checkProviders(survey: Survey): void {
  const { store, config } = survey.mesh;
  const providers = config.extensionProviders ?? [];
  for (const policy of store
    .table('AuthorizationPolicy')
    .all()
    .filter(({ spec }) => spec.action === 'CUSTOM')) {
    const name = policy.spec.provider?.name ?? '';
    const provider = providers.find((each) => each.name === name);
    const host = provider && compileExternalAuthorizer(provider)?.destination?.host;
    const place = survey.place(policy, 'spec', 'provider');
    if (host === undefined) {
      const hint = provider
        ? ''
        : didYouMean(
            name,
            providers.map((each) => each.name),
          );
      const message = `the mesh has no usable provider ${name}, so all that this policy matches is denied${hint}`;
      survey.report(
        'missing-provider',
        place,
        message,
        'Define it as envoyExtAuthzHttp under extensionProviders, in the ConfigMap istio-system/istio.',
      );
    } else if (survey.definitionsOf(host).length === 0) {
      survey.report(
        'missing-host',
        place,
        `no Service or ServiceEntry defines ${host}, which provider ${name} names`,
        "Give the service's full name, or add a ServiceEntry for it.",
      );
    }
  }
}

export function checkAuthorization(survey: Survey): void {
  checkProviders(survey);
  for (const workload of survey.workloads) if (workload.meshed) checkWorkload(survey, workload);
}
