// Finds the API server and the credentials for it, in kubectl's order.
import fs from 'node:fs';
import type { RequestOptions } from 'node:https';
import os from 'node:os';
import path from 'node:path';
import type { KubeConfig } from '@kubernetes/client-node';
import { joinHostPort } from '../base/address.ts';
import { codeOf, InputError, messageOf } from '../base/errors.ts';

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

export interface ConnectOptions {
  kubeconfig?: string;
  context?: string;
}

export interface Connection {
  readonly server: string;
  /** The context's, or the pod's own. */
  readonly namespace: string;
  /** Asked for each request, since tokens are rotated. It has an agent only if the cluster is behind a proxy. */
  credentials(): Promise<RequestOptions>;
  kubeConfig(): Promise<KubeConfig>;
}

/** It takes 66 MB, of which no part can be imported alone, so a pod does without it. */
async function emptyConfig(): Promise<KubeConfig> {
  return new (await import('@kubernetes/client-node')).KubeConfig();
}

function inCluster(host: string, port: number): Connection {
  const read = (name: string): string => fs.readFileSync(path.join(SERVICE_ACCOUNT, name), 'utf8').trim();
  return {
    server: `https://${joinHostPort(host, port)}`,
    namespace: read('namespace'),
    credentials: () => Promise.resolve({ ca: read('ca.crt'), headers: { authorization: `Bearer ${read('token')}` } }),
    async kubeConfig() {
      const config = await emptyConfig();
      config.loadFromCluster();
      return config;
    },
  };
}

async function readConfig(file: string): Promise<KubeConfig> {
  const config = await emptyConfig();
  try {
    config.loadFromFile(file);
  } catch (error) {
    // The parser's later lines quote the file, keys and all.
    const cause = codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error).split('\n', 1)[0];
    throw new InputError(`cannot read the kubeconfig ${file}: ${cause}`);
  }
  return config;
}

async function fromFiles(files: string[], wanted: string | undefined): Promise<Connection> {
  const parts = await Promise.all(files.map(readConfig));
  const config = await emptyConfig();
  // Lookups take the first of a name, as kubectl does.
  config.loadFromOptions({
    clusters: parts.flatMap(({ clusters }) => clusters),
    users: parts.flatMap(({ users }) => users),
    contexts: parts.flatMap(({ contexts }) => contexts),
    currentContext: wanted ?? parts.find(({ currentContext }) => currentContext)?.currentContext,
  });
  const where = files.join(', ');
  if (!config.currentContext) throw new InputError(`${where} has no current context; pass --context`);
  const context = config.getContextObject(config.currentContext);
  if (!context) {
    const known = config.contexts.map(({ name }) => name).join(', ') || 'none';
    throw new InputError(`${where} has no context ${config.currentContext} (it has: ${known})`);
  }
  const cluster = config.getCurrentCluster();
  if (!cluster) throw new InputError(`${where} has no cluster ${context.cluster}, which ${context.name} names`);
  if (!/^https?:\/\//.test(cluster.server) || !URL.canParse(cluster.server))
    throw new InputError(`${where}: the server of cluster ${cluster.name} is not a URL`);
  return {
    server: cluster.server,
    namespace: context.namespace || 'default',
    async credentials() {
      const options: RequestOptions = {};
      await config.applyToHTTPSOptions(options);
      return cluster.proxyUrl ? options : { ...options, agent: undefined };
    },
    kubeConfig: () => Promise.resolve(config),
  };
}

export async function findConnection({ kubeconfig, context }: ConnectOptions): Promise<Connection> {
  if (kubeconfig) return fromFiles([kubeconfig], context);
  const { KUBECONFIG, KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = 443 } = process.env;
  const candidates = KUBECONFIG ? KUBECONFIG.split(path.delimiter) : [path.join(os.homedir(), '.kube', 'config')];
  const files = candidates.filter((file) => fs.existsSync(file));
  if (files.length > 0) return fromFiles(files, context);
  if (!context && host && fs.existsSync(path.join(SERVICE_ACCOUNT, 'token'))) return inCluster(host, Number(port));
  throw new InputError(`cannot find a cluster: there is no ${candidates.join(' or ')}; pass --kubeconfig`);
}
