// Connects to the application in a pod, and to nothing else: not its sidecar, and not its node.
import type { Socket } from 'node:net';
import tls from 'node:tls';
import { messageOf } from '../../base/errors.ts';
import { PORTS } from '../../base/ports.ts';
import { TUNNEL_REPLY, tunnelServerName } from '../../base/probe-tunnel.ts';
import { MESH_CURVES } from '../../pki/curves.ts';
import { formatSpiffeId, parseSpiffeId } from '../../pki/spiffe.ts';
import { TrustBundle } from '../../pki/trust-bundle.ts';
import { connectDirectly, Inconclusive, readByte, startTls } from '../probes/connection.ts';
import type { LocalPod } from './pods.ts';

const SIDECAR_PORTS: number[] = [PORTS.outbound, PORTS.inbound, PORTS.status, PORTS.health, PORTS.dns];

export interface AgentIdentity {
  /** The SPIFFE URI. */
  readonly id: string;
  /** All three in PEM. */
  readonly key: string;
  readonly chain: string;
  readonly roots: string;
  readonly expiresAt: number;
}

interface Trust {
  readonly source: string;
  readonly trustDomain: string;
  readonly bundle: TrustBundle;
  readonly secureContext: tls.SecureContext;
}

export class PodDialler {
  readonly #identity: () => AgentIdentity;
  #trust: Trust | undefined;

  /** `identity` throws while there is none. */
  constructor(identity: () => AgentIdentity) {
    this.#identity = identity;
  }

  async connect(pod: LocalPod, port: number, signal: AbortSignal): Promise<Socket> {
    const {
      capture,
      addresses: [address],
    } = pod;
    if (!address) throw new Error('the pod has no address');
    if (pod.hostNetwork && !pod.ports.some(({ containerPort }) => containerPort === port))
      throw new Error("the pod is on its node's network, and does not declare this port");
    if (capture && SIDECAR_PORTS.includes(port)) throw new Error("the port is the sidecar's own");
    const isCaptured = capture !== undefined && capture.ports.includes(port) === capture.only;
    return isCaptured ? this.#throughSidecar(pod, address, port, signal) : connectDirectly(address, port, signal);
  }

  async #throughSidecar(pod: LocalPod, address: string, port: number, signal: AbortSignal): Promise<Socket> {
    const { trustDomain, bundle, secureContext } = this.#currentTrust();
    const socket = await connectDirectly(address, PORTS.inbound, signal);
    // A workload has no host name. Its identity is checked instead.
    const options = { socket, secureContext, servername: tunnelServerName(port), checkServerIdentity: () => undefined };
    const secured = await startTls(options, signal);
    const peer = bundle.identify(secured);
    if (peer instanceof Error) throw peer;
    if (peer.id !== formatSpiffeId({ ...pod, trustDomain })) throw new Error('another workload has the address');
    const reply = await readByte(secured, signal);
    if (reply === TUNNEL_REPLY.connected) return secured;
    if (reply === TUNNEL_REPLY.forbidden) throw new Inconclusive('the sidecar has not been told of this probe yet');
    throw new Error('the connection was refused');
  }

  #currentTrust(): Trust {
    try {
      const { id, key, chain, roots, expiresAt } = this.#identity();
      if (expiresAt <= Date.now()) throw new Error('it has expired');
      if (this.#trust?.source === chain + roots) return this.#trust;
      const trustDomain = parseSpiffeId(id)?.trustDomain ?? '';
      const bundle = new TrustBundle([{ name: trustDomain, aliases: [], roots }]);
      const secureContext = tls.createSecureContext({ key, cert: chain, ca: bundle.roots, ecdhCurve: MESH_CURVES });
      return (this.#trust = { source: chain + roots, trustDomain, bundle, secureContext });
    } catch (error) {
      throw new Inconclusive(`the agent has no usable certificate: ${messageOf(error)}`);
    }
  }
}
