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

export interface CaBundles {
  readonly watches: AnyWatch[];
  /** Whether they have been right once. A configuration that does not exist yet is no obstacle. */
  readonly published: boolean;
  close(): void;
}

export function keepCaBundles(
  client: KubeClient,
  revision: string,
  authority: CertificateAuthority,
  log: Logger,
): CaBundles {
  let published = false;
  const reconciler = new Reconciler(async () => {
    if (!watches.every(({ synced }) => synced)) return;
    const value = Buffer.from(authority.issuer.roots).toString('base64');
    const configurations = watches.flatMap(({ type, values }) => [...values].map((entry) => ({ type, entry })));
    await writeEach(configurations, async ({ type, entry: [name, webhooks] }) => {
      const patch = webhooks.flatMap((webhook, index) =>
        webhook.caBundle === value ? [] : [{ op: 'add', path: `/webhooks/${index}/clientConfig/caBundle`, value }],
      );
      if (patch.length > 0) await client.patch(type, { name }, patch);
    });
    published = true;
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
      return published;
    },
    close() {
      stopListening();
      for (const part of [reconciler, ...watches]) part.close();
    },
  };
}
