// Without a cluster, each pod template stands for the pods that it would make.
import { z } from 'zod';
import { isRecord } from '../../base/json.ts';
import { inboundCaptureOf } from '../../controlplane/sources/kubernetes/pods.ts';
import type { StoreRecord } from '../../controlplane/store/store.ts';
import { workloadOfSpec } from '../../controlplane/store/workload.ts';
import { reasonToSkip } from '../../injector/decision.ts';
import { podPathOf } from '../../injector/manifests.ts';
import { allContainers, readPod, type Strings } from '../../injector/pod.ts';
import { standInAddress } from '../../inspect/mesh.ts';

const header = z.object({
  apiVersion: z.string(),
  kind: z.string(),
  metadata: z.object({
    name: z.string(),
    namespace: z.string().nullish(),
    labels: z.record(z.string(), z.unknown()).nullish(),
  }),
});

const textsOf = (strings: Strings | null | undefined): Record<string, string> =>
  Object.fromEntries(Object.entries(strings ?? {}).map(([key, value]) => [key, value ?? '']));

/** Files seldom hold their Namespaces, so one is taken to have injection unless it says that it has not. */
export function namespaceOptingOut(object: unknown): string | undefined {
  const { kind, metadata } = header.safeParse(object).data ?? {};
  return kind === 'Namespace' && metadata?.labels?.['istio-injection'] === 'disabled' ? metadata.name : undefined;
}

/** `index` tells it apart from the others. Throws an InputError for a template that cannot be read. */
export function podOf(object: unknown, index: number, optedOut: ReadonlySet<string>): StoreRecord | undefined {
  const { data } = header.safeParse(object);
  const path = data && podPathOf(data.apiVersion, data.kind);
  if (!data || !path) return undefined;
  const pod = readPod(path.reduce((value, key) => (isRecord(value) ? value[key] : undefined), object));
  const namespace = data.metadata.namespace || 'default';
  const account = pod.spec.serviceAccountName ?? pod.spec.serviceAccount;
  const ports = allContainers(pod).flatMap((container) => container.ports ?? []);
  const workload = workloadOfSpec(
    { name: data.metadata.name, namespace },
    {
      address: standInAddress(index + 1),
      labels: textsOf(pod.metadata?.labels),
      serviceAccount: typeof account === 'string' && account !== '' ? account : 'default',
      ports: Object.fromEntries(ports.flatMap(({ name, containerPort }) => (name ? [[name, containerPort]] : []))),
    },
  );
  const meshed =
    !optedOut.has(namespace) && reasonToSkip(pod, namespace, { image: '', revision: '' }, []) === undefined;
  return { ...workload, kind: 'Pod', meshed, inboundCapture: inboundCaptureOf(textsOf(pod.metadata?.annotations)) };
}
