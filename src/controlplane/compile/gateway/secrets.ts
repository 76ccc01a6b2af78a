// What gateways take from Secrets.
import { X509Certificate } from 'node:crypto';
import { Certificate } from '#proto/gateway';
import type { Mesh } from '../mesh.ts';
import { pemIn } from '../tls-origination.ts';

export type SecretData = Record<string, string> | undefined;

/** A name that `certificate/` keys take. */
export const secretName = (namespace: string, name: string): string => `${namespace}/${name}`;

export function secretData({ store }: Mesh, qualified: string): SecretData {
  const [namespace = '', name = ''] = qualified.split('/');
  return store.find('Secret', namespace, name)?.data;
}

export function certificateIn(data: SecretData): Certificate | undefined {
  const [chain, privateKey] = [pemIn(data, 'tls.crt', 'cert'), pemIn(data, 'tls.key', 'key')];
  return chain && privateKey ? Certificate.create({ chain, privateKey }) : undefined;
}

export const trustIn = (data: SecretData): { caCertificates?: string; crl?: string } => ({
  caCertificates: pemIn(data, 'ca.crt', 'cacert'),
  crl: pemIn(data, 'ca.crl', 'crl'),
});

/** The answer outlasts a renewal, which so recompiles no host. */
export function certifies(mesh: Mesh, secret: string, host: string): boolean {
  return mesh.shared(`certifies ${secret} ${host}`, () => {
    const chain = certificateIn(secretData(mesh, secret))?.chain;
    try {
      return (
        chain !== undefined && new X509Certificate(chain).checkHost(host.replace('*', 'any-one-label')) !== undefined
      );
    } catch {
      return false;
    }
  });
}

/** Password hashes by user. Nothing if the Secret has none. */
export function usersIn(data: SecretData, format: 'auth-file' | 'auth-map'): Record<string, string> | undefined {
  const decode = (value = ''): string => Buffer.from(value, 'base64').toString();
  const lines =
    format === 'auth-file'
      ? decode(data?.auth).split('\n')
      : Object.entries(data ?? {}).map(([user, hash]) => `${user}:${decode(hash)}`);
  const users = lines.flatMap((line) => {
    const [user, hash] = line.trim().split(':');
    return user && hash && !user.startsWith('#') ? [[user, hash] as const] : [];
  });
  // Of two lines for one user the first counts.
  return users.length > 0 ? Object.fromEntries(users.reverse()) : undefined;
}
