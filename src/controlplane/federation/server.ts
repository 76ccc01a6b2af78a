// The port that peers ask: the metadata under /metadata/, and beside it the read-only API of a multicluster.
import type { IncomingMessage, ServerResponse } from 'node:http';
import https from 'node:https';
import { joinHostPort } from '../../base/address.ts';
import { messageOf } from '../../base/errors.ts';
import { boundHttpServer, listen, loggedShares, requestDeadlines } from '../../base/listen.ts';
import type { Logger } from '../../base/log.ts';
import { PORTS } from '../../base/ports.ts';
import type { PeerKind } from '../../resources/kinds/peers.ts';
import type { CertificateAuthority } from '../ca/authority.ts';
import { keepServingCertificate } from '../ca/serving-certificate.ts';
import { publicServices } from '../compile/federation/exports.ts';
import type { Mesh } from '../compile/mesh.ts';
import { ClusterApi } from './cluster-api.ts';
import { BUNDLE_PATH, PRIVATE, type PrivateMetadata, PUBLIC_PATH, spiffeBundleOf } from './documents.ts';
import type { Hosting } from './hosting.ts';
import { publicKeyText } from './identity.ts';
import { PROTOCOL_NAMES } from './imports.ts';
import type { Link } from './link.ts';
import type { Peers } from './peers.ts';
import { ROOTS_HEADER, type RootsAnswer } from './root-inquiry.ts';

export const METADATA_PATH = '/metadata/';
const MAX_CONNECTIONS = 1024;
const TIMEOUT_MS = 10_000;
const IDLE_TIMEOUT_MS = 90_000;

export interface MetadataServerOptions {
  readonly address: string;
  readonly mesh: Mesh;
  readonly authority: CertificateAuthority;
  readonly hosting: Hosting;
  readonly peers: Peers;
  /** This replica, and whether its proxies run on their latest configuration. */
  readonly fleet: () => RootsAnswer;
  readonly log: Logger;
}

function privateDocument(kind: PeerKind, { mesh, hosting }: MetadataServerOptions): PrivateMetadata {
  const ingressGateways = hosting.gateways();
  if (kind === 'IstioMulticluster') {
    const [api] = hosting.metadataAddresses();
    const apiHost = api ? joinHostPort(api.address, api.port) : '';
    return { ingressGateways, apiHost, networkName: `network-${hosting.identity.uuid}` };
  }
  return {
    ingressGateways,
    publicServices: publicServices(mesh).map(({ host, ports }) => ({
      hostname: host,
      ports: ports.map(({ name, number, protocol }) => ({ name, port: number, protocol: PROTOCOL_NAMES[protocol] })),
    })),
  };
}

function rootsAnswer(caller: Link, digest: string, { peers, fleet }: MetadataServerOptions): RootsAnswer {
  const { applied, ...replica } = fleet();
  return { ...replica, applied: peers.hasRoots(caller, digest) && applied };
}

async function answer(
  request: IncomingMessage,
  response: ServerResponse,
  api: ClusterApi,
  options: MetadataServerOptions,
): Promise<void> {
  const { mesh, authority, hosting, peers } = options;
  const [, path = '', query] = /^([^?]*)(.*)$/s.exec(request.url ?? '') ?? [];
  const token = /^Bearer (\S+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '';
  const send = (body: object, status = 200, headers = {}): void =>
    void response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));
  const refuse = (code: number, message: string, headers = {}): void => send({ code, message }, code, headers);
  const refuseToken = (): void => refuse(401, "this needs a peer's token", { 'www-authenticate': 'Bearer' });

  if (request.method !== 'GET' && request.method !== 'HEAD')
    return refuse(405, 'this only reads', { allow: 'GET, HEAD' });
  const { identity, kinds } = hosting;
  const { roots } = authority.issuer;
  if (path === METADATA_PATH + PUBLIC_PATH)
    return send({ clusterUUID: identity.uuid, authnKeyPub: publicKeyText(identity), rootCA: roots });
  if (path === METADATA_PATH + BUNDLE_PATH) return send(spiffeBundleOf(roots));
  // Half of the services would be taken for all of them.
  if (!mesh.store.synced) return refuse(503, 'the control plane is starting');
  const kind = kinds.find((each) => path === METADATA_PATH + PRIVATE[each].path);
  if (kind) {
    const caller = await peers.authenticate(token, kind, PRIVATE[kind].scope);
    if (!caller) return refuseToken();
    const asked = request.headers[ROOTS_HEADER];
    return send({
      ...privateDocument(kind, options),
      ...(asked && { weftRoots: rootsAnswer(caller, String(asked), options) }),
    });
  }
  if (!/^\/apis?\//.test(path) || !kinds.includes('IstioMulticluster')) return refuse(404, 'not found');
  const caller = await peers.authenticate(token, 'IstioMulticluster', 'api');
  if (!caller) return refuseToken();
  if (!api.serve(path, new URLSearchParams(query), response, () => peers.isLinked(caller)))
    refuse(403, 'only services, endpointslices and pods can be listed and watched');
}

export async function startMetadataServer(options: MetadataServerOptions): Promise<{ close(): void }> {
  const { address, mesh, authority, hosting, log } = options;
  const api = new ClusterApi(mesh);
  const limits = { handshakeTimeout: TIMEOUT_MS, ...requestDeadlines(TIMEOUT_MS) };
  const server = https.createServer(limits, (request, response) => {
    answer(request, response, api, options).catch((error: unknown) => {
      log.error({ cause: messageOf(error) }, 'cannot answer a peer');
      response.destroy();
    });
  });
  boundHttpServer(server, loggedShares(MAX_CONNECTIONS, 'metadata port', log));
  server.setTimeout(IDLE_TIMEOUT_MS);

  let named: string | undefined;
  let stopRenewing: (() => void) | undefined;
  const certify = (): void => {
    const hosts = hosting.metadataAddresses().map((each) => each.address);
    if (hosts.join() === named) return;
    named = hosts.join();
    stopRenewing?.();
    if (hosts.length > 0)
      stopRenewing = keepServingCertificate(authority, hosts, log, (context) => server.setSecureContext(context));
  };
  await listen(server, address, PORTS.metadata, log);
  certify();
  hosting.onAddressChange?.(certify);
  // A peer's watches would go on resting on it.
  const stopCutting = authority.onRootWithdrawn(() => server.closeAllConnections());
  return {
    close() {
      stopCutting();
      stopRenewing?.();
      api.close();
      server.close().closeAllConnections();
    },
  };
}
