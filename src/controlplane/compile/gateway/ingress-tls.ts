// How a host of Ingresses ends TLS.
import { isDeepStrictEqual } from 'node:util';
import { ClientCertificateMode, ClientValidation, ServerTls } from '#proto/gateway';
import type { Settings } from '../../../resources/ingress/settings.ts';
import type { Mesh } from '../mesh.ts';
import { tlsDefaultsOf } from '../tls-defaults.ts';
import { ANY_HOST } from './identity.ts';
import type { Member } from './member.ts';
import { certifies, secretData, secretName, trustIn } from './secrets.ts';

const MODES = {
  on: ClientCertificateMode.UNSPECIFIED,
  optional: ClientCertificateMode.OPTIONAL,
  optional_no_ca: ClientCertificateMode.OPTIONAL_NO_CA,
};

export function serverTlsOf(
  mesh: Mesh,
  settings: Settings,
  certificates: string[],
  client?: ClientValidation,
): ServerTls {
  const versions = settings['ssl-protocols'].toSorted();
  const defaults = tlsDefaultsOf(mesh);
  return ServerTls.create({
    certificates,
    // The higher of the two.
    minVersion: [versions[0] ?? '', defaults.minVersion].sort().at(-1),
    maxVersion: versions.at(-1),
    ciphers: settings['ssl-ciphers'] ?? defaults.ciphers,
    curves: defaults.curves,
    preferServerCiphers: settings['ssl-prefer-server-ciphers'],
    disableHttp2: !settings['use-http2'],
    client,
  });
}

export function defaultCertificateOf(mesh: Mesh, settings: Settings): string[] {
  const reference = settings['default-ssl-certificate'];
  return reference ? [secretName(reference.namespace ?? mesh.systemNamespace, reference.name)] : [];
}

const lists = (hosts: readonly string[] = [], host: string): boolean =>
  hosts.length === 0 || hosts.some((each) => [host, host.replace(/^[^.]+/, '*')].includes(each.toLowerCase()));

/** Whether it is meant to have TLS, even while its Secret is still to be issued. */
export const asksForTls = ({ ingress, settings }: Member, host: string): boolean =>
  settings['ssl-passthrough'] || (ingress.spec.tls ?? []).some(({ hosts }) => lists(hosts, host));

/** The oldest Ingress's that is valid for the host, and first those that list it. The catch-all has none. */
export function certificatesFor(mesh: Mesh, members: readonly Member[], host: string): string[] {
  const secrets = members.flatMap(({ ingress, namespace }) =>
    (ingress.spec.tls ?? [])
      .toSorted((a, b) => Number(lists(b.hosts, host)) - Number(lists(a.hosts, host)))
      .flatMap((entry) => (entry.secretName ? [secretName(namespace, entry.secretName)] : [])),
  );
  const found = host === ANY_HOST ? undefined : secrets.find((secret) => certifies(mesh, secret, host));
  return found === undefined ? [] : [found];
}

/** Also for an Ingress that is closed, since the others of its host may count on its check. */
function clientValidationOf(mesh: Mesh, { settings, namespace, guards, given }: Member): ClientValidation | undefined {
  const [reference, mode] = [settings['auth-tls-secret'], settings['auth-tls-verify-client']];
  if (!guards.has('auth-tls-secret') || mode === 'off') return undefined;
  const isUnreadable = [...guards.keys()].some((key) => key.startsWith('auth-tls-') && !(key in given));
  if (!reference || isUnreadable || (reference.namespace ?? namespace) !== namespace) return ClientValidation.create();
  return ClientValidation.create({
    mode: MODES[mode],
    ...trustIn(secretData(mesh, secretName(namespace, reference.name))),
    // nginx counts the intermediate ones alone.
    maxDepth: settings['auth-tls-verify-depth'] + 1,
    subjectPattern: settings['auth-tls-match-cn'],
    errorPage: settings['auth-tls-error-page'],
    passCertificate: settings['auth-tls-pass-certificate-to-upstream'],
  });
}

const demandsOf = (client: ClientValidation | undefined): object => ({
  ...client,
  errorPage: '',
  passCertificate: false,
});

/** A host has one way to check clients, the oldest. An Ingress that asks for another, or lacks its CA, is closed. */
export function settleClients(mesh: Mesh, all: readonly Member[]): { client?: ClientValidation; members: Member[] } {
  const wishes = all.map((member) => (member.given.canary ? undefined : clientValidationOf(mesh, member)));
  const client = wishes.find(Boolean);
  const members = all.map((member, i) => {
    const own = member.refusal === undefined ? wishes[i] : undefined;
    if (own?.caCertificates === '')
      return { ...member, refusal: 'auth-tls-secret: there is no such Secret with PEM in ca.crt' };
    if (!own || isDeepStrictEqual(demandsOf(own), demandsOf(client))) return member;
    return { ...member, refusal: 'auth-tls-secret: an older Ingress checks the clients of this host in another way' };
  });
  return { client, members };
}
