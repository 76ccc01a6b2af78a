// The provider of the mesh settings, and the client that one DexAuthenticator is to it.
import { OidcClient } from '#proto/gateway';
import type { DexAuthenticator } from '../../../resources/kinds/dex-authenticator.ts';
import { MESH_CONFIG_MAP } from '../../../resources/kinds/mesh-config.ts';
import type { Mesh } from '../mesh.ts';
import { type SecretData, secretData, secretName } from './secrets.ts';

const DEFAULT_SCOPES = ['openid', 'email', 'groups', 'offline_access'];
export const NO_PROVIDER = 'the mesh settings name no oidcProvider';

const textIn = (data: SecretData, key: string): string =>
  Buffer.from(data?.[key] ?? '', 'base64')
    .toString()
    .trim();

/** The Secret of a client of its own, named as Deckhouse does, and that of the mesh's client. */
export function clientSecretsOf(mesh: Mesh, { metadata }: DexAuthenticator): [own: string, shared: string] | [] {
  const provider = mesh.config.oidcProvider;
  if (!provider) return [];
  return [
    secretName(metadata.namespace, `dex-authenticator-${metadata.name}`),
    secretName(MESH_CONFIG_MAP.namespace, provider.clientSecretName),
  ];
}

/** Or why there is none. */
export function oidcClientOf(mesh: Mesh, authenticator: DexAuthenticator): OidcClient | string {
  const provider = mesh.config.oidcProvider;
  if (!provider) return NO_PROVIDER;
  const [own = '', shared = ''] = clientSecretsOf(mesh, authenticator);
  const ownData = secretData(mesh, own);
  const clientSecret = textIn(ownData ?? secretData(mesh, shared), 'client-secret');
  if (!clientSecret) return `there is no Secret ${ownData ? own : shared} with the key client-secret`;
  const { name, namespace } = authenticator.metadata;
  const { issuer, caCertificates, scopes = DEFAULT_SCOPES } = provider;
  const parameters = {
    // OpenID Connect Core §11: without it, a provider may ignore the scope.
    prompt: scopes.includes('offline_access') ? 'consent' : '',
    ...provider.authorizationParameters,
    scope: scopes.join(' '),
  };
  return OidcClient.create({
    issuer,
    caCertificates,
    clientId: ownData ? textIn(ownData, 'client-id') || `${name}-${namespace}-dex-authenticator` : provider.clientId,
    clientSecret,
    authorizationParameters: Object.fromEntries(Object.entries(parameters).filter(([, value]) => value !== '')),
  });
}
