// The CA of a cluster: the user's `cacerts` if there is one, or else a root that the first replica makes.
import { InputError, messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import type { KubeClient } from '../../kube/client.ts';
import { SHARED } from '../../kube/installation.ts';
import { API, keyOf, named } from '../../kube/objects.ts';
import { Reconciler } from '../../kube/reconciler.ts';
import { hasStatus } from '../../kube/transport.ts';
import { type AnyWatch, Watch } from '../../kube/watch.ts';
import type { Issuer } from '../../pki/issuer.ts';
import { CertificateAuthority } from './authority.ts';
import { newOwnSecret, ownIssuerIn, type Secret, sessionKeyIn, userIssuerIn } from './secret-formats.ts';

/** On our own Secret, once `cacerts` has been used. Its loss then cannot quietly change the mesh's root. */
const REPLACED = 'weft.mesh/replaced-by';

export interface ClusterCaOptions {
  client: KubeClient;
  namespace: string;
  trustDomain: string;
  certTtlMs: number;
  log: Logger;
}

export interface ClusterCa {
  /** It follows the Secrets. While they are unusable it keeps the last good issuer. */
  readonly authority: CertificateAuthority;
  readonly sessionKey: Buffer;
  readonly watches: AnyWatch[];
  close(): void;
}

function reduce({ metadata: { name, namespace, annotations }, data }: Secret): Secret {
  return { metadata: { name, namespace, annotations: { [REPLACED]: annotations?.[REPLACED] ?? '' } }, data };
}

const isReplaced = (own: Secret): boolean => Boolean(own.metadata.annotations?.[REPLACED]);

function chooseIssuer(own: Secret, user: Secret | undefined): Issuer {
  if (user) return userIssuerIn(user);
  if (!isReplaced(own)) return ownIssuerIn(own);
  throw new InputError(
    `the Secret ${own.metadata.namespace}/${SHARED.userCaSecret}, which held the mesh's CA, is gone. Restore it, or ` +
      `remove the annotation ${REPLACED} from the Secret ${keyOf(own.metadata)} to change to a self-signed root.`,
  );
}

/** Waits for as long as the API server cannot be reached, but fails if a Secret is unusable. */
export function openClusterCa({
  client,
  namespace,
  trustDomain,
  certTtlMs,
  log,
}: ClusterCaOptions): Promise<ClusterCa> {
  return new Promise((resolve, reject) => {
    const ownName = { name: SHARED.caSecret, namespace };
    let authority: CertificateAuthority | undefined;
    let loaded = '';

    function load(own: Secret, user: Secret | undefined): void {
      const sessionKey = sessionKeyIn(own);
      const issuer = chooseIssuer(own, user);
      const { data, metadata } = user ?? own;
      if (loaded === JSON.stringify(data)) return;
      loaded = JSON.stringify(data);
      log.info({ secret: keyOf(metadata), expiresAt: new Date(issuer.expiresAt).toISOString() }, 'loaded the CA');
      if (data?.['ca-crl.pem']) log.warn({ secret: keyOf(metadata) }, 'ca-crl.pem is not supported, and has no effect');
      if (authority) return authority.replaceIssuer(issuer);
      authority = new CertificateAuthority({ issuer, trustDomain, certTtlMs });
      resolve({ authority, sessionKey, watches, close });
    }

    function refuse(error: unknown): void {
      if (authority) return log.error({ cause: messageOf(error) }, 'keeping the CA that was loaded last');
      close();
      reject(error instanceof Error ? error : new Error(messageOf(error)));
    }

    async function create(): Promise<void> {
      try {
        await client.create(API.Secret, newOwnSecret(ownName, trustDomain));
      } catch (error) {
        // Another replica was quicker. Winner and loser alike use what the watch then shows.
        if (!hasStatus(error, 409)) throw error;
      }
    }

    const reconciler = new Reconciler(async () => {
      if (!watches.every(({ synced }) => synced)) return;
      const [own, user] = watches.map(({ values }) => [...values.values()][0]);
      if (!own) return authority ? refuse(`the Secret ${keyOf(ownName)} is gone`) : create();
      try {
        load(own, user);
      } catch (error) {
        return refuse(error);
      }
      if (user && !isReplaced(own))
        await client.patch(API.Secret, ownName, { metadata: { annotations: { [REPLACED]: SHARED.userCaSecret } } });
    }, log);
    const onChange = (): void => reconciler.request();
    const watches = [SHARED.caSecret, SHARED.userCaSecret].map(
      (name) => new Watch({ client, log, reduce, onChange, type: API.Secret, ...named(name, namespace) }),
    );
    const close = (): void => [reconciler, ...watches].forEach((part) => part.close());
  });
}
