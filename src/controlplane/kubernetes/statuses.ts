// Says in each resource's status whether it is accepted. Only the condition of our own type is touched.
import type { Logger } from '../../base/log.ts';
import { watch } from '../../base/tracking.ts';
import { timestamp } from '../../base/timestamp.ts';
import type { KubeClient } from '../../kube/client.ts';
import type { Leader } from '../../kube/leader.ts';
import type { ApiType } from '../../kube/objects.ts';
import { Reconciler, writeEach } from '../../kube/reconciler.ts';
import { unlessOvertaken } from '../../kube/transport.ts';
import { isError, type Problem } from '../../resources/problem.ts';
import { KINDS } from '../../resources/registry.ts';
import { resourceId } from '../../resources/resource.ts';
import { unservedBecause } from '../compile/gateway/review.ts';
import type { Mesh } from '../compile/mesh.ts';
import { shadowedHosts } from '../compile/virtual-services.ts';
import type { Reading } from '../sources/kubernetes/resources.ts';
import type { KubernetesSource } from '../sources/kubernetes/source.ts';

const CONDITION_TYPE = 'Accepted';
const MAX_MESSAGE_LENGTH = 4000;
/** Another controller may keep wiping the condition, or its CRD may prune it. Then it is left to that one. */
const MAX_WRITES_PER_VERDICT = 3;

interface Verdict {
  status: 'True' | 'False';
  reason: 'Accepted' | 'AcceptedWithWarnings' | 'Shadowed' | 'Invalid' | 'NotServed';
  message: string;
  observedGeneration: number | undefined;
}

const describe = ({ field, message }: Problem): string => (field ? `${field}: ${message}` : message);
const abridged = (messages: string[]): string => messages.join('; ').slice(0, MAX_MESSAGE_LENGTH);

/** By the resource's id. */
type Obstacles = ReadonlyMap<string, string[]>;

function obstaclesIn(mesh: Mesh): Obstacles {
  const authenticators = mesh.store.table('DexAuthenticator').all();
  return new Map(authenticators.map((each) => [resourceId(each), unservedBecause(mesh, each)]));
}

function verdictOf({ metadata, record, problems, effect }: Reading, mesh: Mesh, obstacles: Obstacles): Verdict {
  const observedGeneration = metadata.generation;
  if (effect !== undefined) {
    const message = `${abridged(problems.filter(isError).map(describe))}. ${effect}`;
    return { status: 'False', reason: 'Invalid', message, observedGeneration };
  }
  const unserved = abridged((record && obstacles.get(resourceId(record))) ?? []);
  if (unserved) return { status: 'False', reason: 'NotServed', message: unserved, observedGeneration };
  const shadowed = record?.kind === 'VirtualService' ? shadowedHosts(mesh, record) : [];
  const message = abridged([
    ...shadowed.map(({ host, by }) => `for sidecars, the host ${host} is shadowed by ${by}`),
    ...problems.map(describe),
  ]);
  const reason = shadowed.length > 0 ? 'Shadowed' : message ? 'AcceptedWithWarnings' : 'Accepted';
  return { status: 'True', reason, message, observedGeneration };
}

const isOurs = ({ type }: Record<string, unknown>): boolean => type === CONDITION_TYPE;

function isRecorded({ conditions }: Reading, { status, reason, message, observedGeneration }: Verdict): boolean {
  const ours = conditions.find(isOurs);
  const sameGeneration = Number(ours?.observedGeneration ?? observedGeneration) === observedGeneration;
  return ours?.status === status && ours.reason === reason && (ours.message ?? '') === message && sameGeneration;
}

export interface StatusOptions {
  client: KubeClient;
  source: KubernetesSource;
  mesh: Mesh;
  leader: Leader;
  log: Logger;
}

export function keepStatuses({ client, source, mesh, leader, log }: StatusOptions): { close(): void } {
  /** By uid. `from` is the version that was written over, which the cache may go on showing for a moment. */
  const written = new Map<string | undefined, { verdict: string; times: number; from: string | undefined }>();

  async function write(type: ApiType, { metadata, conditions }: Reading, verdict: Verdict): Promise<void> {
    const { uid, resourceVersion } = metadata;
    const earlier = written.get(uid);
    const times = earlier?.verdict === JSON.stringify(verdict) ? earlier.times : 0;
    if (!leader.leading || times >= MAX_WRITES_PER_VERDICT || earlier?.from === resourceVersion) return;
    const last = conditions.find(isOurs);
    const now = timestamp();
    const lastTransitionTime = (last?.status === verdict.status && last.lastTransitionTime) || now;
    const all = [
      ...conditions.filter((each) => !isOurs(each)),
      { type: CONDITION_TYPE, ...verdict, lastTransitionTime },
    ];
    try {
      const patch = { metadata: { resourceVersion }, status: { conditions: all } };
      await client.patch(type, metadata, patch, { subresource: 'status' });
      written.set(uid, { verdict: JSON.stringify(verdict), times: times + 1, from: resourceVersion });
    } catch (error) {
      unlessOvertaken(error);
    }
  }

  const reconciler = new Reconciler(async () => {
    if (!leader.leading || !mesh.store.synced) return;
    const all = [...source.resources]
      .filter(([kind]) => KINDS[kind].custom)
      .flatMap(([, { type, values }]) => [...values.values()].map((reading) => ({ type, reading })));
    const uids = new Set(all.map(({ reading }) => reading.metadata.uid));
    for (const uid of written.keys()) if (!uids.has(uid)) written.delete(uid);
    const stale = all
      .map((each) => ({ ...each, verdict: verdictOf(each.reading, mesh, obstacles.get()) }))
      .filter(({ reading, verdict }) => !isRecorded(reading, verdict));
    await writeEach(stale, ({ type, reading, verdict }) => write(type, reading, verdict));
  }, log);
  const request = (): void => reconciler.request();
  // These rest on Secrets and gateways too.
  const obstacles = watch(() => obstaclesIn(mesh), request);
  source.onResourceChange(request);
  leader.onElected(request);
  void mesh.store.whenSynced().then(request);
  return {
    close() {
      reconciler.close();
      obstacles.dispose();
    },
  };
}
