import { once } from 'node:events';
import type { IncomingHttpHeaders } from 'node:http';
import net from 'node:net';
import { isPort } from '../../base/address.ts';
import { APP_PROBES_VARIABLE, type AppProbe, type AppProbes } from '../../base/app-probes.ts';
import { INBOUND_SOURCE } from '../../base/capture-settings.ts';
import { MAX_TIMER_MS } from '../../base/duration.ts';
import { InputError, messageOf } from '../../base/errors.ts';
import type { ProbeTarget } from './probe-target.ts';

const HEALTHY = 200;
const UNHEALTHY = 500;
const KUBELET_AGENT = /^kube-(probe|lifecycle)\/[\w.+-]{1,32}$/;

function readProbes(json: string): Map<string, AppProbe> {
  try {
    const probes = new Map(Object.entries(JSON.parse(json) as AppProbes));
    for (const [path, { httpGet, tcpSocket, grpc }] of probes) {
      if (!isPort((httpGet ?? tcpSocket ?? grpc)?.port ?? 0))
        throw new Error(`${path} has no action with a port number`);
    }
    return probes;
  } catch (error) {
    throw new InputError(`${APP_PROBES_VARIABLE} is not valid: ${messageOf(error)}`);
  }
}

/**
 * Runs the application's probes and HTTP hooks for the kubelet, which has no identity in the mesh. Anyone can reach
 * the status port, so a caller chooses nothing but which listed probe runs, and learns nothing but its status.
 */
export class AppProber {
  readonly #probes: Map<string, AppProbe>;
  readonly #podAddress: string;
  /** Callers share a probe that is under way, so each holds at most one connection to the application. */
  readonly #running = new Map<string, Promise<number>>();

  /** `json` is the value of ISTIO_KUBE_APP_PROBERS, if the pod has one. */
  constructor(json: string | undefined, podAddress: string) {
    this.#probes = readProbes(json || '{}');
    this.#podAddress = podAddress;
    // Now, since an `import()` that once failed, as for want of descriptors, fails for ever.
    for (const { httpGet, grpc } of this.#probes.values()) {
      if (httpGet) void import('./http-probe.ts');
      if (grpc) void import('./grpc-probe.ts');
    }
  }

  /** The status to answer with, or undefined if no probe has this path. It never rejects. */
  probe(path: string, requestHeaders: IncomingHttpHeaders): Promise<number> | undefined {
    const probe = this.#probes.get(path);
    if (!probe) return undefined;
    let status = this.#running.get(path);
    if (!status) {
      const agent = requestHeaders['user-agent'] ?? '';
      status = this.#run(probe, KUBELET_AGENT.test(agent) ? agent : 'kube-probe/1').finally(() =>
        this.#running.delete(path),
      );
      this.#running.set(path, status);
    }
    return status;
  }

  async #run(probe: AppProbe, userAgent: string): Promise<number> {
    const host = this.#podAddress;
    const localAddress = INBOUND_SOURCE[net.isIPv6(host) ? 6 : 4];
    const sockets: net.Socket[] = [];
    let over = false;
    const connect = async (port: number): Promise<net.Socket> => {
      if (over) throw new Error('The probe timed out');
      const socket = net.connect({ host, port, localAddress }).on('error', () => {});
      sockets.push(socket);
      await once(socket, 'connect');
      return socket;
    };
    let timer: NodeJS.Timeout | undefined;
    const timedOut = new Promise<number>((resolve) => {
      timer = setTimeout(resolve, Math.min((probe.timeoutSeconds || 1) * 1000, MAX_TIMER_MS), UNHEALTHY);
    });
    const status = await Promise.race([check(probe, { host, userAgent, connect }).catch(() => UNHEALTHY), timedOut]);
    over = true;
    clearTimeout(timer);
    for (const socket of sockets) socket.destroy();
    return status;
  }
}

/** Each protocol's modules load only if a probe needs them. */
async function check({ httpGet, grpc, tcpSocket }: AppProbe, target: ProbeTarget): Promise<number> {
  if (httpGet) return (await import('./http-probe.ts')).httpStatus(httpGet, target);
  if (grpc) {
    const { isServing } = await import('./grpc-probe.ts');
    return (await isServing(grpc.port, grpc.service ?? '', target)) ? HEALTHY : UNHEALTHY;
  }
  return tcpSocket && (await target.connect(tcpSocket.port)) ? HEALTHY : UNHEALTHY;
}
