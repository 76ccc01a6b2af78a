// Asks the control plane for a Secret when a probe needs it, so that the agent needs no right to any.
import { type ChannelCredentials, type ChannelOptions, Metadata } from '@grpc/grpc-js';
import { type GetProbeSecretResponse, ProbeSecretServiceClient } from '#proto/healthcheck';
import { messageOf } from '../../base/errors.ts';
import { keyOf } from '../../kube/objects.ts';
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

/** How to reach the control plane as this agent. It throws while the agent has no certificate. */
export type ControlPlaneTarget = () => { address: string; credentials: ChannelCredentials; options: ChannelOptions };

async function read(target: ControlPlaneTarget, namespace: string, name: string): Promise<SecretContent | undefined> {
  try {
    const { address, credentials, options } = target();
    const client = new ProbeSecretServiceClient(address, credentials, options);
    const { exists, type, data } = await new Promise<GetProbeSecretResponse>((resolve, reject) =>
      client.getProbeSecret(
        { namespace, name },
        new Metadata(),
        { deadline: Date.now() + READ_TIMEOUT_MS },
        (error, reply) => (error ? reject(error) : resolve(reply)),
      ),
    ).finally(() => client.close());
    return exists ? { type, data } : undefined;
  } catch (error) {
    throw new Inconclusive(`cannot get the Secret ${name}: ${messageOf(error)}`);
  }
}

/** Probes use the last content while it is read anew, so a control plane that is slow or away holds none of them up. */
export function secretReader(target: ControlPlaneTarget): SecretReader {
  const entries = new Map<string, Entry>();

  return (namespace, name) => {
    const now = performance.now();
    const key = keyOf({ namespace, name });
    const known = entries.get(key);
    if (known && now - known.askedAt < FRESH_MS) return known.content;
    for (const [other, { askedAt }] of entries) if (now - askedAt > UNUSED_MS) entries.delete(other);
    const fresh = read(target, namespace, name);
    const entry = { askedAt: now, content: entries.get(key)?.content ?? fresh };
    entries.set(key, entry);
    fresh.then(
      () => (entry.content = fresh),
      // The control plane may hear of a new probe a moment after the agent, so a first failure is not kept.
      () => entry.content === fresh && entries.delete(key),
    );
    return entry.content;
  };
}
