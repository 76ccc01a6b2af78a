// Gives each namespace the mesh's roots, which its sidecars mount.
import type { Logger } from '../../base/log.ts';
import type { KubeClient } from '../../kube/client.ts';
import { ROOT_CERT } from '../../kube/installation.ts';
import type { Leader } from '../../kube/leader.ts';
import { API, keyOf, type KubeObject, named } from '../../kube/objects.ts';
import { Reconciler, writeEach } from '../../kube/reconciler.ts';
import { hasStatus } from '../../kube/transport.ts';
import { type AnyWatch, Watch } from '../../kube/watch.ts';
import type { CertificateAuthority } from '../ca/authority.ts';

interface ConfigMap extends KubeObject {
  data?: Record<string, string>;
}

export interface RootOptions {
  client: KubeClient;
  authority: CertificateAuthority;
  leader: Leader;
  log: Logger;
}

export function keepRootConfigMaps({ client, authority, leader, log }: RootOptions): {
  watches: AnyWatch[];
  /** Why a new pod might not get the current roots. */
  lag(): string | undefined;
  close(): void;
} {
  const name = ROOT_CERT.configMap;
  const isSynced = (): boolean => namespaces.synced && published.synced;
  const stale = (): string[] =>
    [...namespaces.values.keys()].filter(
      (namespace) => published.values.get(keyOf({ namespace, name })) !== authority.issuer.roots,
    );
  const reconciler = new Reconciler(async () => {
    if (leader.leading && isSynced()) await writeEach(stale(), publish);
  }, log);
  const onChange = (): void => reconciler.request();
  const namespaces = new Watch({
    ...{ client, log, onChange, type: API.Namespace, metadataOnly: true },
    reduce: ({ metadata }: KubeObject) => (metadata.deletionTimestamp ? undefined : metadata.uid),
  });
  const published = new Watch({
    ...{ client, log, onChange, type: API.ConfigMap, ...named(name) },
    reduce: ({ data }: ConfigMap) => data?.[ROOT_CERT.key],
  });

  async function publish(namespace: string): Promise<void> {
    if (!leader.leading) return;
    const metadata = { name, namespace, labels: { 'app.kubernetes.io/managed-by': 'weft-controlplane' } };
    try {
      await client.apply<ConfigMap>(API.ConfigMap, { metadata, data: { [ROOT_CERT.key]: authority.issuer.roots } });
    } catch (error) {
      const isGoing = hasStatus(error, 403, 404) && !namespaces.values.has(namespace);
      if (!isGoing) throw error;
    }
  }

  leader.onElected(onChange);
  const stopListening = authority.onIssuerChange(onChange);
  const watches = [namespaces, published];
  return {
    watches,
    lag() {
      if (!isSynced()) return `it has not read the ConfigMaps ${name} yet`;
      const [namespace] = stale();
      return namespace && `the ConfigMap ${keyOf({ namespace, name })} does not have the current roots yet`;
    },
    close() {
      stopListening();
      for (const part of [reconciler, ...watches]) part.close();
    },
  };
}
