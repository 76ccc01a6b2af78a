// Waits until the mesh works, and says why while it does not.
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../base/errors.ts';
import type { KubeClient } from '../kube/client.ts';
import { INJECT, NAMESPACE_INJECTION, REVISION } from '../kube/injection.ts';
import {
  controlPlaneService,
  eastWestService,
  mutatingWebhookConfiguration,
  ROOT_CERT,
  validatingWebhookConfiguration,
} from '../kube/installation.ts';
import { API, type KubeObject } from '../kube/objects.ts';
import { hasStatus, KubeError } from '../kube/transport.ts';
import { labelsFor, type Progress, type WebhookConfiguration } from './cluster.ts';
import { hasPeers } from './east-west.ts';
import { gatewayName } from './gateways.ts';
import { INSTALLATION, INSTANCE } from './labels.ts';
import type { Settings } from './manifests.ts';
import { ROOT_NAMESPACE } from './shared.ts';

export const POLL_MS = 1000;
const ROLLOUT_NUMBER = 'deployment.kubernetes.io/revision';
const MAX_RESTARTS = 3;
const CLOCK_SKEW_MS = 60_000;
const HOPELESS = ['InvalidImageName', 'ErrImageNeverPull', 'ImagePullBackOff'];

type Conditions = { type: string; status: string; message?: string }[];

interface Rollout extends KubeObject {
  spec: { replicas: number };
  status?: {
    observedGeneration?: number;
    replicas?: number;
    updatedReplicas?: number;
    availableReplicas?: number;
    conditions?: Conditions;
  };
}

interface Pod extends KubeObject {
  spec: { initContainers?: object[]; containers: object[] };
  status?: {
    conditions?: Conditions;
    containerStatuses?: {
      restartCount: number;
      state?: { waiting?: { reason?: string; message?: string } };
      lastState?: { terminated?: { reason?: string; message?: string } };
    }[];
  };
}

interface Obstacle {
  reason: string;
  /** Waiting will not help. */
  final?: boolean;
}

const condition = (conditions: Conditions = [], type: string, status: string): string | undefined =>
  conditions.find((each) => each.type === type && each.status === status)?.message;

function podObstacle({ metadata: { name }, status }: Pod): Obstacle | undefined {
  const unscheduled = condition(status?.conditions, 'PodScheduled', 'False');
  if (unscheduled) return { reason: `pod ${name} has no node: ${unscheduled}` };
  const { state, lastState, restartCount = 0 } = status?.containerStatuses?.[0] ?? {};
  const { reason = '', message } = state?.waiting ?? {};
  if (lastState?.terminated && reason === 'CrashLoopBackOff') {
    const cause = (lastState.terminated.message ?? lastState.terminated.reason ?? '').trim();
    return { reason: `pod ${name} keeps stopping: ${cause}`, final: restartCount >= MAX_RESTARTS };
  }
  if (!message) return undefined;
  const final = HOPELESS.includes(reason);
  const advice = final ? ' (check --image and imagePullSecrets)' : '';
  return { reason: `pod ${name} cannot start: ${reason}: ${message}${advice}`, final };
}

async function rolloutObstacle(
  client: KubeClient,
  namespace: string,
  name: string,
  labelSelector: string,
): Promise<Obstacle | undefined> {
  const deployment = await client.get<Rollout>(API.Deployment, { namespace, name });
  if (!deployment) return { reason: `Deployment ${namespace}/${name} was deleted`, final: true };
  const { metadata, spec, status = {} } = deployment;
  if (status.observedGeneration !== metadata.generation) return { reason: 'the rollout has not begun' };
  const counts = [status.replicas, status.updatedReplicas, status.availableReplicas];
  if (counts.every((count) => count === spec.replicas)) return undefined;

  // The pods of an earlier rollout may be broken in the very way that this one mends.
  const selection = { namespace, labelSelector };
  const current = (await client.list<Rollout>(API.ReplicaSet, selection)).find(
    (set) => set.metadata.annotations?.[ROLLOUT_NUMBER] === metadata.annotations?.[ROLLOUT_NUMBER],
  );
  const refusal = condition(current?.status?.conditions, 'ReplicaFailure', 'True');
  if (refusal) return { reason: refusal };
  const pods = (await client.list<Pod>(API.Pod, selection)).filter((pod) =>
    pod.metadata.ownerReferences?.some(({ uid }) => uid === current?.metadata.uid),
  );
  const ready = `${current?.status?.availableReplicas ?? 0} of ${spec.replicas} new replicas are ready`;
  return pods.map(podObstacle).find(Boolean) ?? { reason: ready };
}

/** A replica that is stopping still answers the webhook on open connections, and so injects the earlier sidecar. */
async function handoverObstacle(client: KubeClient, { namespace, revision }: Settings): Promise<Obstacle | undefined> {
  const replicas = await client.list<Pod>(API.Pod, { namespace, labelSelector: `${INSTALLATION}=${revision}` });
  // The time is the end of its grace. One on a dead node stays for long after that.
  const overdue = Date.now() - CLOCK_SKEW_MS;
  const stopping = replicas.some(({ metadata }) => Date.parse(metadata.deletionTimestamp ?? '') > overdue);
  return stopping ? { reason: 'the replaced replicas are stopping' } : undefined;
}

async function gatewayObstacle(client: KubeClient, settings: Settings): Promise<Obstacle | undefined> {
  const { namespace, gateways, suffix, revision } = settings;
  const eastWest = hasPeers(settings) ? [eastWestService(revision)] : [];
  for (const name of [...gateways.map((gateway) => gatewayName(gateway.class, suffix)), ...eastWest]) {
    const found = await rolloutObstacle(client, namespace, name, `${INSTANCE}=${name}`);
    if (found) return { ...found, reason: `${name}: ${found.reason}` };
  }
  return undefined;
}

async function trustObstacle(client: KubeClient, { namespace, revision }: Settings): Promise<Obstacle | undefined> {
  for (const [type, name] of [
    [API.MutatingWebhookConfiguration, mutatingWebhookConfiguration(revision)],
    [API.ValidatingWebhookConfiguration, validatingWebhookConfiguration(revision)],
  ] as const) {
    const configuration = await client.get<WebhookConfiguration>(type, { name });
    if (!configuration?.webhooks?.every(({ clientConfig }) => clientConfig.caBundle))
      return { reason: `the webhook ${name} has no certificate yet` };
  }
  const root = await client.get(API.ConfigMap, { namespace, name: ROOT_CERT.configMap });
  return root ? undefined : { reason: "the mesh's root is not published yet" };
}

/** Has the API server try a pod and a resource without storing them. A firewall between it and the pods shows here. */
async function webhookObstacle(client: KubeClient, { revision, image }: Settings): Promise<Obstacle | undefined> {
  const name = 'weft-install-check';
  const policyType = await client.typeOf('weft.mesh/v1alpha1', 'SessionPolicy');
  if (!policyType) return { reason: "the API server does not serve Weft's kinds yet" };
  const policy = { metadata: { name, namespace: ROOT_NAMESPACE }, spec: { host: name, mode: 'SourceIP' } };
  await client.create(policyType, policy, { dryRun: true });

  for (const namespace of [ROOT_NAMESPACE, 'default']) {
    // A pod's own label counts only in a namespace that has none.
    const labels = (await client.get(API.Namespace, { name: namespace }))?.metadata.labels;
    if (!labels || NAMESPACE_INJECTION in labels || REVISION in labels) continue;
    const metadata = { name, namespace, labels: { ...labelsFor(revision), [INJECT]: 'true' } };
    const pod: Pod = { metadata, spec: { containers: [{ name, image }] } };
    const { spec } = await client.create(API.Pod, pod, { dryRun: true });
    const injected = spec.initContainers !== undefined || spec.containers.length > 1;
    return injected ? undefined : { reason: 'a trial pod got no sidecar' };
  }
  return undefined;
}

async function obstacle(client: KubeClient, settings: Settings): Promise<Obstacle | undefined> {
  // Quotas and pod security may forbid the trial, which says nothing against the mesh.
  const unlessForbidden = (error: unknown): undefined => {
    if (!hasStatus(error, 403)) throw error;
  };
  const { namespace, revision } = settings;
  try {
    return (
      (await rolloutObstacle(client, namespace, controlPlaneService(revision), `${INSTALLATION}=${revision}`)) ??
      (await handoverObstacle(client, settings)) ??
      (await trustObstacle(client, settings)) ??
      (await webhookObstacle(client, settings).catch(unlessForbidden)) ??
      (await gatewayObstacle(client, settings))
    );
  } catch (error) {
    if (error instanceof KubeError) return { reason: error.message };
    throw error;
  }
}

export async function untilWorking(
  client: KubeClient,
  settings: Settings,
  timeoutMs: number,
  progress: Progress,
): Promise<void> {
  const deadline = Date.now() + timeoutMs;
  let said = '';
  for (let found: Obstacle | undefined; (found = await obstacle(client, settings)); await sleep(POLL_MS)) {
    if (found.final || Date.now() > deadline) {
      const logs = `kubectl -n ${settings.namespace} logs -l ${INSTALLATION}=${settings.revision}`;
      throw new InputError(`the mesh is installed but does not work: ${found.reason}\nFor the logs, run: ${logs}`);
    }
    if (found.reason !== said) progress.say(`Waiting: ${(said = found.reason)}`);
  }
}
