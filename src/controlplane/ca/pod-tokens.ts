// In Kubernetes the API server vouches for a token, and says which pod it was made for.
import type { KubeClient } from '../../kube/client.ts';
import { TOKEN_AUDIENCE } from '../../kube/installation.ts';
import { API, keyOf, type KubeObject, type ObjectName } from '../../kube/objects.ts';
import type { Watch } from '../../kube/watch.ts';
import { peerOf } from '../compile/identity.ts';
import { type KnownPod, NOWHERE, type Pod, readPod } from '../sources/kubernetes/pods.ts';
import { type Authenticator, type Caller, TokenRefused } from './authenticator.ts';

/** Anything in the cluster can ask, and each question goes on to the API server. A proxy that is put off tries again. */
const MAX_REVIEWS_AT_ONCE = 128;
const REVIEW_TIMEOUT_MS = 8000;
/** A watch that still lacks a pod after so long has stalled. */
const WATCH_LAG_MS = 1000;

interface TokenReview extends KubeObject {
  spec: { token: string; audiences: string[] };
  status?: {
    authenticated?: boolean;
    audiences?: string[];
    error?: string;
    user?: { username?: string; extra?: Record<string, string[] | undefined> };
  };
}

function subjectOf({ status = {} }: TokenReview): Required<ObjectName> & { uid: string; serviceAccount: string } {
  if (!status.authenticated) throw new TokenRefused(`Kubernetes refuses the token: ${status.error ?? 'it is unknown'}`);
  // An authenticator that knows nothing of audiences answers with the API server's own.
  if (!status.audiences?.includes(TOKEN_AUDIENCE))
    throw new TokenRefused(`the token is not for the audience ${TOKEN_AUDIENCE}`);
  const { username = '', extra = {} } = status.user ?? {};
  const [, namespace, serviceAccount] = /^system:serviceaccount:([^:]+):([^:]+)$/.exec(username) ?? [];
  if (!namespace || !serviceAccount) throw new TokenRefused("the token is not a service account's");
  const [name, uid] = ['name', 'uid'].map((field) => extra[`authentication.kubernetes.io/pod-${field}`]?.[0]);
  if (!name || !uid) throw new TokenRefused('the token is not bound to a pod');
  return { namespace, name, uid, serviceAccount };
}

export function podAuthenticator(client: KubeClient, pods: Watch<Pod, KnownPod>, trustDomain: string): Authenticator {
  let underWay = 0;

  async function findPod(name: ObjectName, uid: string, signal: AbortSignal): Promise<KnownPod | undefined> {
    // By uid, since a StatefulSet's new pod has the name of its last one.
    const cached = (): KnownPod | undefined => [pods.values.get(keyOf(name))].find((pod) => pod?.uid === uid);
    if (cached()) return cached();
    const pod = await client.get<Pod>(API.Pod, name, signal);
    if (pod?.metadata.uid !== uid || ['Succeeded', 'Failed'].includes(pod.status?.phase ?? '')) return undefined;
    setTimeout(() => cached() ?? pods.reopen(), WATCH_LAG_MS).unref();
    return readPod(pod);
  }

  async function review(token: string): Promise<Caller> {
    const signal = AbortSignal.timeout(REVIEW_TIMEOUT_MS);
    const question = { metadata: { name: '' }, spec: { token, audiences: [TOKEN_AUDIENCE] } };
    const { uid, serviceAccount, ...name } = subjectOf(await client.create(API.TokenReview, question, { signal }));
    const pod = await findPod(name, uid, signal);
    if (!pod) throw new TokenRefused(`the token's pod ${keyOf(name)} is gone`);
    if (pod.serviceAccount !== serviceAccount)
      throw new TokenRefused(`pod ${keyOf(name)} does not run as ${serviceAccount}`);
    return { namespace: name.namespace, serviceAccount, peer: peerOf({ ...pod, locality: NOWHERE }, trustDomain) };
  }

  return {
    async authenticate(token) {
      if (underWay >= MAX_REVIEWS_AT_ONCE) throw new Error('too many tokens are being reviewed');
      underWay++;
      try {
        return await review(token);
      } finally {
        underWay--;
      }
    },
  };
}
