import type { KubeClient } from '../kube/client.ts';
import { API } from '../kube/objects.ts';
import { checkCluster, checkNeighbours } from './checks.ts';
import {
  describe,
  installedObjects,
  otherInjectors,
  type Progress,
  refuseHelmRelease,
  revisionOf,
  typeOf,
  UNREVISIONED,
} from './cluster.ts';
import { PART_OF, VERSION, WEFT_LABELS } from './labels.ts';
import { namespacesOf, revisionManifests, type Settings, settle } from './manifests.ts';
import { untilWorking } from './readiness.ts';
import { definitions, isIstios, type Manifest } from './shared.ts';
import type { Values } from './values.ts';

/** Not the control plane's, whose `caBundle` an upgrade must leave in place. */
const FIELD_MANAGER = 'weft-install';

export interface InstallOptions {
  values: Values;
  namespace: string;
  timeoutMs: number;
  progress: Progress;
}

/** Another's definition stays as it is, and so does that of a newer release, which another revision may need. */
export function mayReplace({ metadata: { name, labels = {} } }: Manifest, besideIstio: boolean): boolean {
  const isNewer = (labels[VERSION] ?? '').localeCompare(WEFT_LABELS[VERSION], 'en', { numeric: true }) > 0;
  return labels[PART_OF] === WEFT_LABELS[PART_OF] && !isNewer && !(besideIstio && isIstios(name));
}

async function definitionsToApply(client: KubeClient, settings: Settings, progress: Progress): Promise<Manifest[]> {
  const wanted: Manifest[] = [];
  for (const definition of definitions()) {
    const present = await client.get<Manifest>(API.CustomResourceDefinition, definition.metadata);
    if (!present || mayReplace(present, settings.besideIstio)) wanted.push(definition);
    else progress.say(`Leaving ${describe(definition)} as it is`);
  }
  return wanted;
}

async function warnOfPullSecrets(
  client: KubeClient,
  { namespace, imagePullSecrets }: Settings,
  progress: Progress,
): Promise<void> {
  for (const name of imagePullSecrets) {
    // One who may not read Secrets gets no warning.
    const secret = await client.get(API.Secret, { namespace, name }).catch(() => 'unknown');
    if (!secret)
      progress.warn(`the pull secret ${name} is missing in ${namespace}; each meshed namespace needs it too`);
  }
}

/** Resolves once the mesh works. */
export async function install(client: KubeClient, options: InstallOptions): Promise<Settings> {
  const { values, namespace, progress } = options;
  await checkCluster(client, values, namespace);
  const [installed, injectors] = await Promise.all([installedObjects(client), otherInjectors(client, values.revision)]);
  const settings = settle(values, namespace, {
    istio: injectors.some(({ istio }) => istio),
    unrevisionedTaken: injectors.some((injector) => injector.takes(UNREVISIONED)),
  });
  const earlier = installed.filter((object) => revisionOf(object) === values.revision);
  refuseHelmRelease(earlier, 'upgrade');
  checkNeighbours(settings, injectors, installed);
  await warnOfPullSecrets(client, settings, progress);
  if (settings.besideIstio)
    progress.say('Istio is installed here. Its namespaces stay with it until you relabel them.');

  const apply = (manifest: Manifest, dryRun = false) =>
    client.apply(typeOf(manifest), manifest, { fieldManager: FIELD_MANAGER, dryRun });
  for (const manifest of namespacesOf(settings))
    if (!(await client.get(API.Namespace, manifest.metadata))) await client.create(API.Namespace, manifest);
  const manifests = revisionManifests(settings);
  // What the API server refuses must not leave half an upgrade. A binding cannot be tried before its role exists.
  for (const manifest of manifests) if (!manifest.kind.endsWith('Binding')) await apply(manifest, true);
  progress.say(`Installing revision ${settings.revision} into ${namespace}`);
  for (const manifest of [...(await definitionsToApply(client, settings, progress)), ...manifests])
    await apply(manifest);

  await untilWorking(client, settings, options.timeoutMs, progress);
  // Only now, since the replicas that were replaced may have needed them.
  const kept = new Set(manifests.map(describe));
  for (const object of earlier.filter((each) => !kept.has(describe(each)))) {
    await client.delete(typeOf(object), object.metadata);
    progress.say(`Removed ${describe(object)}, which this installation no longer has`);
  }
  return settings;
}
