// How a sidecar stands to its workload: behind packet rules in a pod, or as an explicit proxy in the local mesh.
import type { Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import { canonicalAddress, isLoopback4 } from '../base/address.ts';
import { PORTS } from '../base/ports.ts';

export type OriginalDestination = (socket: Socket) => { address: string; port: number } | undefined;

export interface Placement {
  /** The workload's. */
  readonly address: string;
  /** Moves every port of the sidecar, so that several can share an address. */
  readonly portOffset: number;
  /** Present under capture. */
  readonly originalDestination: OriginalDestination | undefined;
}

/** Packet rules let connections from these reach the application, where any other would be captured again. */
const UNCAPTURED_SOURCE = { ipv4: '127.0.0.6', ipv6: '::6' };

export function portOf({ portOffset }: Placement, name: keyof typeof PORTS): number {
  return PORTS[name] + portOffset;
}

/** A test for the addresses that are this workload's own. */
export function ownAddresses(placement: Placement): (address: string) => boolean {
  if (!placement.originalDestination) return (address) => address === placement.address;
  const interfaces = Object.values(networkInterfaces()).flatMap((each) => each ?? []);
  const own = new Set([placement.address, ...interfaces.map(({ address }) => canonicalAddress(address))]);
  return (address) => own.has(address);
}

/** In the local mesh, other workloads see the caller's address. A loopback one could not leave the machine. */
export function sourceTowardsPeers(placement: Placement, destination: string): string | undefined {
  return !placement.originalDestination && isLoopback4(destination) ? placement.address : undefined;
}

export function sourceTowardsApplication(placement: Placement, destination: string): string | undefined {
  if (!placement.originalDestination) return sourceTowardsPeers(placement, destination);
  return destination.includes(':') ? UNCAPTURED_SOURCE.ipv6 : UNCAPTURED_SOURCE.ipv4;
}
