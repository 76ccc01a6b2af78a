import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

const PREFIX = 'nginx.ingress.kubernetes.io/';

/** `paths` maps each path to its service. */
export function ingress(name: string, annotations = {}, paths: Record<string, string> = { '/': 'web' }, spec = {}) {
  const rule = ([path, service]: [string, string]) => ({
    path,
    pathType: /[^\w/.-]/.test(path) ? 'ImplementationSpecific' : 'Prefix',
    backend: { service: { name: service, port: { number: 80 } } },
  });
  const prefixed = Object.entries(annotations).map(([key, value]) => [PREFIX + key, String(value)]);
  // `site.more` is one more Ingress for `site.test`.
  const host = `${name.split('.')[0]}.test`;
  return {
    apiVersion: 'networking.k8s.io/v1',
    kind: 'Ingress',
    metadata: { name, annotations: Object.fromEntries(prefixed) },
    spec: { rules: [{ host, http: { paths: Object.entries(paths).map(rule) } }], ...spec },
  };
}

export function secret(name: string, files: Record<string, string>, namespace = 'default') {
  const data = Object.entries(files).map(([key, text]) => [key, Buffer.from(text).toString('base64')]);
  return { apiVersion: 'v1', kind: 'Secret', metadata: { name, namespace }, data: Object.fromEntries(data) };
}

export function classConfig(name: string, data: Record<string, string>) {
  const metadata = { name: `weft-ingress-${name}`, namespace: 'weft-system' };
  return { apiVersion: 'v1', kind: 'ConfigMap', metadata, data };
}

/** Makes `<name>.crt` and `<name>.key` in `directory`, self-signed or by an earlier `issuer`. It needs openssl. */
export function certify(directory: string, name: string, { issuer = '', hosts = [] as string[] } = {}) {
  const args = [
    ...'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes'.split(' '),
    ...['-subj', `/O=Test/CN=${name}`, '-keyout', `${name}.key`, '-out', `${name}.crt`],
    ...(issuer ? ['-CA', `${issuer}.crt`, '-CAkey', `${issuer}.key`] : []),
    ...(hosts.length > 0 ? ['-addext', `subjectAltName=${hosts.map((host) => `DNS:${host}`).join()}`] : []),
  ];
  execFileSync('openssl', args, { cwd: directory, stdio: 'pipe' });
  const read = (extension: string) => fs.readFileSync(path.join(directory, `${name}.${extension}`), 'utf8');
  return { cert: read('crt'), key: read('key') };
}

export const times = <T>(count: number, make: (i: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, i) => make(i)));
