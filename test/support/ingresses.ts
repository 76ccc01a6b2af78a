import { execFileSync } from 'node:child_process';

/** Each path is `[path, service, pathType]`. The annotations are ingress-nginx's, without their prefix. */
export function ingress(name: string, host: string, paths: string[][], annotations = {}, spec = {}) {
  const prefixed = Object.entries(annotations).map(([key, value]) => [`nginx.ingress.kubernetes.io/${key}`, value]);
  const listed = paths.map(([path, service, pathType = 'Prefix']) => ({
    path,
    pathType,
    backend: { service: { name: service, port: { number: 80 } } },
  }));
  return {
    apiVersion: 'networking.k8s.io/v1',
    kind: 'Ingress',
    metadata: { name, annotations: Object.fromEntries(prefixed) },
    spec: { ingressClassName: 'nginx', rules: [{ host, http: { paths: listed } }], ...spec },
  };
}

export const secret = (name: string, stringData: object, namespace = 'default') => ({
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name, namespace },
  stringData,
});

/** Runs `openssl req` with a new key. `pem` is the certificate or the request that it makes. */
export function newKeyAnd(host: string, ...args: string[]) {
  const common = `req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=${host} -addext subjectAltName=DNS:${host}`;
  const output = execFileSync('openssl', [...common.split(' '), ...args], { stdio: 'pipe' }).toString();
  const [key, pem] = output.split(/(?<=END PRIVATE KEY-----\n)/);
  return { key, pem };
}

/** The data of a Secret with a self-signed certificate. */
export function certificateFor(host: string) {
  const { key, pem } = newKeyAnd(host, '-x509');
  return { 'tls.crt': pem, 'tls.key': key };
}

export const controller = (name: string, spec: object) => ({
  apiVersion: 'deckhouse.io/v1',
  kind: 'IngressNginxController',
  metadata: { name },
  spec,
});
