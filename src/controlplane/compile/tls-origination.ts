import { TlsOrigination } from '#proto/upstream';
import type { ClientTlsSettings } from '../../resources/schema/tls.ts';
import type { TrafficRule } from './host-rules.ts';
import type { Mesh } from './mesh.ts';
import { tlsDefaultsOf } from './tls-defaults.ts';

type Credentials = Partial<
  Pick<TlsOrigination, 'caCertificates' | 'caCrl' | 'clientCertificate' | 'privateKey' | 'unavailable'>
>;

export function pemIn(data: Record<string, string> | undefined, ...keys: string[]): string | undefined {
  // Anything but PEM would be taken for a path on the proxy's machine.
  return keys
    .map((key) =>
      Buffer.from(data?.[key] ?? '', 'base64')
        .toString()
        .trimStart(),
    )
    .find((text) => text.includes('-----BEGIN '));
}

/** The Secret that a `credentialName` means, and the one that may hold its CA apart. */
export function credentialSecrets(credentialName: string, namespace: string): [string, string] {
  const name = credentialName.replace(/^kubernetes:\/\//, '').replace(`${namespace}/`, '');
  return [name, `${name}-cacert`];
}

function credentialsOfSecret({ store }: Mesh, rule: TrafficRule, tls: ClientTlsSettings, name: string): Credentials {
  // Without a selector the rule, and with it the key, would go to every caller of the service.
  if (!rule.selector)
    return { unavailable: `DestinationRule ${rule.source} needs a workloadSelector to use credentialName` };
  const names = credentialSecrets(name, rule.namespace);
  const [secretName] = names;
  const [main, separate] = names.map((each) => store.find('Secret', rule.namespace, each)?.data);
  const lacks = (what: string): Credentials => ({
    unavailable: `there is no Secret ${rule.namespace}/${secretName} with ${what}`,
  });
  const trust = {
    caCertificates: pemIn(separate, 'cacert', 'ca.crt') ?? pemIn(main, 'cacert', 'ca.crt'),
    caCrl: pemIn(separate, 'crl', 'ca.crl') ?? pemIn(main, 'crl', 'ca.crl'),
  };
  if (tls.mode === 'SIMPLE') return trust.caCertificates ? trust : lacks('PEM in ca.crt');
  const clientCertificate = pemIn(main, 'cert', 'tls.crt');
  const privateKey = pemIn(main, 'key', 'tls.key');
  return clientCertificate && privateKey
    ? { ...trust, clientCertificate, privateKey }
    : lacks('PEM in tls.crt and tls.key');
}

function credentialsOfFiles({
  mode,
  caCertificates,
  caCrl,
  clientCertificate,
  privateKey,
}: ClientTlsSettings): Credentials {
  const trust = { caCertificates: caCertificates === 'system' ? '' : caCertificates, caCrl };
  return mode === 'MUTUAL' ? { ...trust, clientCertificate, privateKey } : trust;
}

/** `serviceNames` are the names that the ServiceEntry expects, which count unless the rule has its own. */
export function tlsOriginationOf(
  mesh: Mesh,
  rule: TrafficRule,
  tls: ClientTlsSettings,
  serviceNames: string[],
): TlsOrigination | undefined {
  if (tls.mode !== 'SIMPLE' && tls.mode !== 'MUTUAL') return undefined;
  return TlsOrigination.create({
    ...tlsDefaultsOf(mesh),
    sni: tls.sni,
    subjectAltNames: tls.subjectAltNames?.length ? tls.subjectAltNames : serviceNames,
    insecureSkipVerify: tls.insecureSkipVerify,
    ...(tls.credentialName ? credentialsOfSecret(mesh, rule, tls, tls.credentialName) : credentialsOfFiles(tls)),
  });
}
