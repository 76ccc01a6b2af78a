// Watches the Secrets that gateways need, and no others: not those of a class that has no gateway.
import type { Logger } from '../../base/log.ts';
import { watch } from '../../base/tracking.ts';
import type { KubeClient } from '../../kube/client.ts';
import { API, named, type ObjectName } from '../../kube/objects.ts';
import { type AnyWatch, Watch } from '../../kube/watch.ts';
import { secretsOfIngress } from '../../resources/ingress/ingress.ts';
import { resourceId } from '../../resources/resource.ts';
import { secretsOfAuthenticators } from '../compile/gateway/authenticators.ts';
import { allGateways, ingressesOf, servedClasses } from '../compile/gateway/identity.ts';
import { defaultCertificateOf } from '../compile/gateway/ingress-tls.ts';
import { secretName } from '../compile/gateway/secrets.ts';
import { secretsOfServer, serversOf } from '../compile/gateway/servers.ts';
import type { Mesh } from '../compile/mesh.ts';
import { readResource } from '../sources/kubernetes/resources.ts';
import { NamedSecrets } from '../sources/kubernetes/secrets.ts';
import type { Source } from '../store/store.ts';

/** As `namespace/name`. */
export function secretsOfGateways(mesh: Mesh): Set<string> {
  const ofIngresses = servedClasses(mesh).flatMap((owner) => [
    ...defaultCertificateOf(mesh, owner.settings),
    ...secretsOfAuthenticators({ mesh, owner }),
    ...ingressesOf(mesh, owner).flatMap((ingress) =>
      secretsOfIngress(ingress).map((name) => secretName(ingress.metadata.namespace, name)),
    ),
  ]);
  const ofServers = allGateways(mesh).flatMap((workload) =>
    serversOf(mesh, workload).flatMap((server) => Object.values(secretsOfServer(mesh, workload, server)).flat()),
  );
  return new Set([...ofIngresses, ...ofServers]);
}

function namesIn(some: ReadonlySet<string>, butNot: ReadonlySet<string>): ObjectName[] {
  return [...some]
    .filter((each) => !butNot.has(each))
    .map((each) => ({ namespace: each.slice(0, each.indexOf('/')), name: each.slice(each.indexOf('/') + 1) }));
}

export interface GatewaySecretsOptions {
  client: KubeClient;
  mesh: Mesh;
  /** A part of the store of its own, which holds proxies back until the Secrets are in: a restart takes no key away. */
  source: Source;
  /** Resolves once the store has everything else. */
  othersSynced: Promise<unknown>;
  log: Logger;
}

export function followGatewaySecrets({ client, mesh, source, othersSynced, log }: GatewaySecretsOptions): {
  readonly watches: AnyWatch[];
  close(): void;
} {
  let held = new Set<string>();
  let closed = false;
  const open = ({ name, namespace = '' }: ObjectName): AnyWatch =>
    new Watch({
      client,
      type: API.Secret,
      ...named(name, namespace),
      reduce: readResource,
      onChange(changes) {
        for (const { after } of changes) {
          if (after?.record) source.patch([after.record]);
          else source.patch([], [resourceId({ kind: 'Secret', metadata: { name, namespace } })]);
        }
        settle();
      },
      log,
    });
  const secrets = new NamedSecrets(open, source, log);
  let synced = false;
  function settle(): void {
    if (synced || !secrets.watches.every((each) => each.synced)) return;
    synced = true;
    source.settle();
  }
  function update(): void {
    if (closed) return;
    const [before, after] = [held, wanted.get()];
    held = after;
    secrets.change(namesIn(before, after), namesIn(after, before));
    settle();
  }
  const wanted = watch(
    () => secretsOfGateways(mesh),
    () => queueMicrotask(update),
  );
  void othersSynced.then(update);
  return {
    get watches() {
      return secrets.watches;
    },
    close() {
      closed = true;
      wanted.dispose();
      for (const each of secrets.watches) each.close();
    },
  };
}
