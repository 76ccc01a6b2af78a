// Which sidecar listens where.
import { joinHostPort } from '../base/address.ts';
import { InputError } from '../base/errors.ts';
import { MAX_PORT_OFFSET, PORT_OFFSET_ANNOTATION, PORTS } from '../base/ports.ts';
import { availability } from './probes.ts';

/** Between sidecars that share an address. */
export const PORT_OFFSET_STEP = 100;

const SIDECAR_PORTS = [PORTS.outbound, PORTS.inbound, PORTS.status, PORTS.health];
export const CONTROL_PLANE_PORTS = [PORTS.controlPlane, PORTS.admin];
const LAST_HOST = 254;

export interface Place {
  readonly address: string;
  readonly portOffset: number;
}

/** All that a sidecar is started with. A change in any of it makes a new process. */
export interface SidecarPlan extends Place {
  readonly namespace: string;
  readonly name: string;
  readonly serviceAccount: string;
  /** It is a gateway, in place of a sidecar. */
  readonly gateway?: boolean;
}

export const nameOf = ({ namespace, name }: Pick<SidecarPlan, 'namespace' | 'name'>): string => `${namespace}/${name}`;
export const portsOf = ({ portOffset }: Place): number[] => SIDECAR_PORTS.map((port) => port + portOffset);

/** What the workload's `http_proxy` should be. */
export const proxyOf = ({ address, portOffset }: Place): string =>
  `http://${joinHostPort(address, PORTS.outbound + portOffset)}`;

const listenersOf = (place: Place): string[] => portsOf(place).map((port) => joinHostPort(place.address, port));

export const overlap = (a: Place, b: Place): boolean =>
  a.address === b.address && portsOf(a).some((port) => portsOf(b).includes(port));

/** Gives each port to the first plan that wants it, and explains why the others cannot run. */
export function admit(
  plans: readonly SidecarPlan[],
  controlPlaneAddress: string,
): { admitted: SidecarPlan[]; problems: string[] } {
  const owners = new Map(
    CONTROL_PLANE_PORTS.map((port) => [joinHostPort(controlPlaneAddress, port), 'the control plane']),
  );
  const admitted: SidecarPlan[] = [];
  const problems: string[] = [];
  for (const plan of plans) {
    const entry = `WorkloadEntry ${nameOf(plan)}`;
    const contested = listenersOf(plan).find((listener) => owners.has(listener));
    if (contested) {
      problems.push(
        `${entry} and ${owners.get(contested)} both need ${contested}. ` +
          `Give it another address, or another ${PORT_OFFSET_ANNOTATION} annotation.`,
      );
    } else {
      for (const listener of listenersOf(plan)) owners.set(listener, entry);
      admitted.push(plan);
    }
  }
  return { admitted, problems };
}

/**
 * A place for one more sidecar: an address near `anchor` that no entry has, counting down from the top. Where the
 * machine has only 127.0.0.1, or `address` is given, it is the first free port offset there.
 */
export async function pickPlace(
  address: string | undefined,
  anchor: string,
  usedAddresses: ReadonlySet<string>,
  plans: readonly Place[],
): Promise<Place> {
  const subnet = /^127\.\d+\.\d+\./.exec(anchor)?.[0] ?? '127.0.0.';
  for (let host = LAST_HOST; address === undefined && host > 1; host--) {
    const place = { address: subnet + host, portOffset: 0 };
    if (place.address === anchor || usedAddresses.has(place.address)) continue;
    const state = await availability(place.address, portsOf(place));
    if (state === 'free') return place;
    if (state === 'foreign') break;
  }
  for (let portOffset = 0; portOffset <= MAX_PORT_OFFSET; portOffset += PORT_OFFSET_STEP) {
    const place = { address: address ?? '127.0.0.1', portOffset };
    if (plans.some((plan) => overlap(plan, place))) continue;
    // The sidecar's own start explains a foreign address.
    if ((await availability(place.address, portsOf(place))) !== 'taken') return place;
  }
  throw new InputError('there is no free address or port for another sidecar');
}
