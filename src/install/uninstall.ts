import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../base/errors.ts';
import { CONTROLLER_LABEL, FAILOVER_LABEL } from '../base/gateway-labels.ts';
import { parseJsonObject } from '../base/json.ts';
import type { KubeClient } from '../kube/client.ts';
import { SIDECAR_STATUS } from '../kube/injection.ts';
import { EDGE_TYPES, ROOT_CERT, SHARED } from '../kube/installation.ts';
import { API, type ApiType, keyOf, type KubeObject, named, type Selection } from '../kube/objects.ts';
import {
  describe,
  installedObjects,
  otherInjectors,
  type Progress,
  refuseHelmRelease,
  revisionOf,
  typeOf,
} from './cluster.ts';
import { INSTALLATION, PART_OF, WEFT_LABELS } from './labels.ts';
import { POLL_MS } from './readiness.ts';
import { isIstios, type Manifest } from './shared.ts';

const REMOVAL_TIMEOUT_MS = 60_000;
const PODS_NAMED = 5;

export interface UninstallOptions {
  revision: string;
  /** Where the CA is, if no revision is left to show it. */
  namespace: string;
  purge: boolean;
  progress: Progress;
}

async function warnOfSidecars(client: KubeClient, { revision, progress }: UninstallOptions): Promise<void> {
  const names: string[] = [];
  const running = { labelSelector: 'security.istio.io/tlsMode', fieldSelector: 'status.phase=Running' };
  for await (const { items } of client.pages<KubeObject>(API.Pod, running)) {
    for (const { metadata } of items ?? []) {
      const status = parseJsonObject(metadata.annotations?.[SIDECAR_STATUS] ?? '');
      if (status?.weft && status.revision === revision && !metadata.deletionTimestamp) names.push(keyOf(metadata));
    }
  }
  if (names.length === 0) return;
  const more = names.length > PODS_NAMED ? ` and ${names.length - PODS_NAMED} more` : '';
  progress.warn(
    `restart the pods that still have this revision's sidecar, which now gets no configuration or certificates: ${names.slice(0, PODS_NAMED).join(', ')}${more}`,
  );
}

async function untilGone(client: KubeClient, type: ApiType, selection: Selection): Promise<void> {
  const deadline = Date.now() + REMOVAL_TIMEOUT_MS;
  while (Date.now() < deadline && (await client.list(type, selection)).length > 0) await sleep(POLL_MS);
}

/** With no control plane left, the gateways of IngressNginxControllers would only hold their ports and balancers. */
async function removeEdge(client: KubeClient, namespace: string, progress: Progress): Promise<void> {
  for (const type of EDGE_TYPES) {
    for (const object of await client.list<Manifest>(type, { namespace, labelSelector: CONTROLLER_LABEL })) {
      if (!object.metadata.ownerReferences?.some(({ kind }) => kind === 'IngressNginxController')) continue;
      if (await client.delete(type, object.metadata)) progress.say(`Removed ${describe(object)}`);
    }
  }
  // A standby removes its node's packet rules as it stops.
  const standbys = { namespace, labelSelector: `${FAILOVER_LABEL}=standby` };
  await untilGone(client, API.Pod, standbys);
  for (const { metadata } of await client.list(API.Pod, standbys))
    progress.warn(`the pod ${keyOf(metadata)} has not stopped yet, so its node may still have packet rules of Weft's`);
}

async function purge(client: KubeClient, namespace: string, { revision, progress }: UninstallOptions): Promise<void> {
  const besideIstio = (await otherInjectors(client, revision)).some(({ istio }) => istio);
  const labelSelector = `${PART_OF}=${WEFT_LABELS[PART_OF]}`;
  const definitions = await client.list<Manifest>(API.CustomResourceDefinition, { labelSelector });
  const doomed: Manifest[] = [
    ...definitions.filter(({ metadata }) => !(besideIstio && isIstios(metadata.name))),
    ...(await client.list<Manifest>(API.ConfigMap, named(ROOT_CERT.configMap))),
    { ...API.Lease, metadata: { namespace, name: SHARED.lease } },
    { ...API.Secret, metadata: { namespace, name: SHARED.caSecret } },
  ];
  for (const object of doomed)
    if (await client.delete(typeOf(object), object.metadata)) progress.say(`Removed ${describe(object)}`);
  // An installation that came right after would take a departing definition for one that is there.
  for (const { kind, metadata } of doomed)
    if (kind === API.CustomResourceDefinition.kind)
      await untilGone(client, API.CustomResourceDefinition, named(metadata.name));
}

export async function uninstall(client: KubeClient, options: UninstallOptions): Promise<void> {
  const { revision, progress } = options;
  const installed = await installedObjects(client);
  const objects = installed.filter((object) => revisionOf(object) === revision);
  const others = [...new Set(installed.map(revisionOf))].filter((other) => other !== revision).join(', ');
  refuseHelmRelease(objects, 'uninstall');
  if (options.purge && others)
    throw new InputError(`--purge would remove what other revisions need; uninstall them first: ${others}`);

  if (objects.length === 0) progress.say(`Revision ${revision} is not installed.${others && ` Installed: ${others}`}`);
  else await warnOfSidecars(client, options);
  for (const object of objects) {
    await client.delete(typeOf(object), object.metadata);
    // The replicas need their rights to the end, in order to hand over the Lease.
    const replicas = { namespace: object.metadata.namespace, labelSelector: `${INSTALLATION}=${revision}` };
    if (object.kind === API.Deployment.kind) await untilGone(client, API.Pod, replicas);
    progress.say(`Removed ${describe(object)}`);
  }

  const namespace = objects.map(({ metadata }) => metadata.namespace).find(Boolean) ?? options.namespace;
  if (!others) await removeEdge(client, namespace, progress);
  if (options.purge) await purge(client, namespace, options);
  else if (objects.length > 0 && !others)
    progress.say("Your resources, their definitions and the mesh's CA are kept. --purge removes them.");
}
