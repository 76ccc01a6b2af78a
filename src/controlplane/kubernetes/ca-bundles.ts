// Tells the API server to trust the mesh's roots for this revision's webhooks. Every replica does so, leader or not:
// the leader may be of another revision, and a restart from zero must not wait for a dead replica's Lease.
import type { Logger } from '../../base/log.ts';
import type { KubeClient } from '../../kube/client.ts';
import { mutatingWebhookConfiguration, validatingWebhookConfiguration } from '../../kube/installation.ts';
import { API, type KubeObject, named } from '../../kube/objects.ts';
import { Reconciler, writeEach } from '../../kube/reconciler.ts';
import { type AnyWatch, Watch } from '../../kube/watch.ts';
import type { CertificateAuthority } from '../ca/authority.ts';

interface WebhookConfiguration extends KubeObject {
  webhooks?: { name: string; clientConfig: { caBundle?: string } }[];
}

/** Each API server learns of a change from a watch of its own, and does not say when it has. */
const UPTAKE_MS = 2000;

export interface CaBundles {
  readonly watches: AnyWatch[];
  /** Whether they have been right once. A configuration that does not exist yet is no obstacle. */
  readonly published: boolean;
  /** Why the API server may not have the current roots yet. */
  lag(): string | undefined;
  close(): void;
}

export function keepCaBundles(
  client: KubeClient,
  revision: string,
  authority: CertificateAuthority,
  log: Logger,
): CaBundles {
  let written: { roots: string; at: number } | undefined;
  const reconciler = new Reconciler(async () => {
    if (!watches.every(({ synced }) => synced)) return;
    const { roots } = authority.issuer;
    const value = Buffer.from(roots).toString('base64');
    const configurations = watches.flatMap(({ type, values }) => [...values].map((entry) => ({ type, entry })));
    await writeEach(configurations, async ({ type, entry: [name, webhooks] }) => {
      const patch = webhooks.flatMap((webhook, index) =>
        webhook.caBundle === value ? [] : [{ op: 'add', path: `/webhooks/${index}/clientConfig/caBundle`, value }],
      );
      if (patch.length > 0) await client.patch(type, { name }, patch);
    });
    if (written?.roots !== roots) written = { roots, at: performance.now() };
  }, log);
  const onChange = (): void => reconciler.request();
  const reduce = ({ webhooks = [] }: WebhookConfiguration): { caBundle?: string }[] =>
    webhooks.map(({ clientConfig: { caBundle } }) => ({ caBundle }));
  const watches = [
    { type: API.MutatingWebhookConfiguration, ...named(mutatingWebhookConfiguration(revision)) },
    { type: API.ValidatingWebhookConfiguration, ...named(validatingWebhookConfiguration(revision)) },
  ].map((selection) => new Watch({ client, log, onChange, reduce, ...selection }));
  const stopListening = authority.onIssuerChange(onChange);
  return {
    watches,
    get published() {
      return written !== undefined;
    },
    lag() {
      const isKnown = written?.roots === authority.issuer.roots && performance.now() - written.at >= UPTAKE_MS;
      return isKnown ? undefined : "the API server does not have its webhooks' new caBundle yet";
    },
    close() {
      stopListening();
      for (const part of [reconciler, ...watches]) part.close();
    },
  };
}
