import type { Locality } from '#proto/common';
import type { Logger } from '../../base/log.ts';
import type { MeshTls } from '../transport/mesh-tls.ts';

/** What clusters need to know of the proxy that they are in. */
export interface Network {
  readonly log: Logger;
  readonly meshTls: MeshTls;
  /** The proxy's own address. */
  readonly address: string;
  /** Where the proxy is, for locality balancing. */
  readonly origin: { locality?: Locality | undefined; labels: Record<string, string> };
  /** The address that connections to `destination` leave from, if the system should not choose. */
  sourceAddress(destination: string): string | undefined;
  /** Whether this is a listener of the proxy that would send a connection round in a circle. */
  isLoop(address: string, port: number): boolean;
}

/** Where a caller asked to go, before the proxy came between. */
export type { DialledAddress } from '../../policy/ways.ts';
