// Reads a Secret by name when a probe needs it, so that the agent needs no right to list or watch any.
import { messageOf } from '../../base/errors.ts';
import type { KubeClient } from '../../kube/client.ts';
import { API, keyOf, type KubeObject } from '../../kube/objects.ts';
import type { SecretContent } from '../../resources/kinds/secret.ts';
import { Inconclusive } from '../probes/connection.ts';
import type { SecretReader } from '../probes/credentials.ts';

const FRESH_MS = 10_000;
const UNUSED_MS = 10 * 60_000;
const READ_TIMEOUT_MS = 5000;

interface Entry {
  askedAt: number;
  content: Promise<SecretContent | undefined>;
}

/** Probes use the last content while it is read anew, so an API server that is slow or away holds none of them up. */
export function secretReader(client: KubeClient): SecretReader {
  const entries = new Map<string, Entry>();

  async function read(namespace: string, name: string): Promise<SecretContent | undefined> {
    const secret = await client
      .get<KubeObject & Partial<SecretContent>>(API.Secret, { namespace, name }, AbortSignal.timeout(READ_TIMEOUT_MS))
      .catch((error: unknown) => Promise.reject(new Inconclusive(messageOf(error))));
    return secret && { type: secret.type, data: secret.data ?? {} };
  }

  return (namespace, name) => {
    const now = performance.now();
    const key = keyOf({ namespace, name });
    const known = entries.get(key);
    if (known && now - known.askedAt < FRESH_MS) return known.content;
    for (const [other, { askedAt }] of entries) if (now - askedAt > UNUSED_MS) entries.delete(other);
    const fresh = read(namespace, name);
    const entry = { askedAt: now, content: entries.get(key)?.content ?? fresh };
    entries.set(key, entry);
    fresh.then(
      () => (entry.content = fresh),
      () => {},
    );
    return entry.content;
  };
}
