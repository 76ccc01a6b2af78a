// What must hold before anything is changed. Each check names all that it finds missing.
import { InputError } from '../base/errors.ts';
import type { KubeClient } from '../kube/client.ts';
import { API, type ApiType, type KubeObject } from '../kube/objects.ts';
import { type Injector, labelsFor, REVISION_TYPES, revisionOf, UNREVISIONED } from './cluster.ts';
import { TRUST_DOMAIN_FLAG } from './control-plane.ts';
import type { Settings } from './manifests.ts';
import type { Manifest } from './shared.ts';
import type { Values } from './values.ts';

const OLDEST_MINOR = 28;
const NATIVE_SIDECARS_MINOR = 29;

interface AccessReview extends KubeObject {
  spec: object;
  status?: { allowed: boolean };
}

interface Deployment extends Manifest {
  spec?: { template?: { spec: { containers: { args?: string[] }[] } } };
}

function refuse(problems: string[]): void {
  if (problems.length > 0) throw new InputError(`nothing was changed, because:\n  - ${problems.join('\n  - ')}`);
}

export function versionProblems(gitVersion: string, { proxy }: Values): string[] {
  const minor = Number(/^v1\.(\d+)/.exec(gitVersion)?.[1] ?? Infinity);
  const has = `the cluster runs Kubernetes ${gitVersion}`;
  if (minor < OLDEST_MINOR) return [`${has}, and Weft needs 1.${OLDEST_MINOR} or later`];
  return minor < NATIVE_SIDECARS_MINOR && proxy.nativeSidecar
    ? [`${has}, and native sidecars need 1.${NATIVE_SIDECARS_MINOR}; upgrade it, or set proxy.nativeSidecar to false`]
    : [];
}

async function permissionProblems(client: KubeClient, namespace: string): Promise<string[]> {
  const needs: [ApiType, string[]][] = [
    [API.Namespace, ['get', 'create']],
    [API.CustomResourceDefinition, ['get', 'create', 'patch']],
    ...REVISION_TYPES.map((type): [ApiType, string[]] => [type, ['list', 'create', 'patch', 'delete']]),
    [API.ReplicaSet, ['list']],
    [API.Pod, ['list']],
  ];
  const isAllowed = async ({ apiVersion, plural, namespaced }: ApiType, verb: string): Promise<boolean> => {
    const group = apiVersion.replace(/\/?v1$/, '');
    const resourceAttributes = { group, resource: plural, verb, ...(namespaced && verb !== 'list' && { namespace }) };
    const review: AccessReview = { metadata: { name: '' }, spec: { resourceAttributes } };
    return (await client.create(API.SelfSubjectAccessReview, review)).status?.allowed === true;
  };
  const problems: string[] = [];
  for (const [type, verbs] of needs) {
    const allowed = await Promise.all(verbs.map((verb) => isAllowed(type, verb)));
    const missing = verbs.filter((_, index) => !allowed[index]);
    if (missing.length > 0) problems.push(`you lack the permission to ${missing.join(', ')} ${type.plural}`);
  }
  return problems;
}

export async function checkCluster(client: KubeClient, values: Values, namespace: string): Promise<void> {
  const call = { path: '/version', action: 'reach the API server' };
  const { gitVersion = '' } = await client.transport.json<{ gitVersion?: string }>(call);
  refuse([...versionProblems(gitVersion, values), ...(await permissionProblems(client, namespace))]);
}

/** No pod may have two injectors, and revisions that share a root share its namespace and its trust domain. */
export function checkNeighbours(settings: Settings, injectors: Injector[], installed: Deployment[]): void {
  const { revision, namespace, trustDomain, injection } = settings;
  const problems: string[] = [];
  for (const injector of injectors) {
    const other = `the ${injector.istio ? 'Istio' : 'Weft'} webhook ${injector.name}`;
    if (injector.takes(labelsFor(revision)))
      problems.push(`${other} already takes istio.io/rev=${revision}; choose another name, as in --revision weft`);
    if (injection.unrevisioned && injector.takes(UNREVISIONED))
      problems.push(
        `${other} already takes istio-injection=enabled; set injection.unrevisioned to false for one of them`,
      );
  }
  for (const deployment of installed.filter(({ kind }) => kind === API.Deployment.kind)) {
    const other = `revision ${revisionOf(deployment)}`;
    const { namespace: home } = deployment.metadata;
    if (home !== namespace) problems.push(`${other} and the mesh's CA are in ${home}; pass -n ${home}`);
    const flag = deployment.spec?.template?.spec.containers[0]?.args?.find((arg) => arg.startsWith(TRUST_DOMAIN_FLAG));
    const domain = flag?.slice(TRUST_DOMAIN_FLAG.length) ?? trustDomain;
    if (domain !== trustDomain)
      problems.push(
        `${other} has the trust domain ${domain}, not ${trustDomain}; set trustDomain to it, or uninstall first`,
      );
  }
  refuse(problems);
}
