import type { Socket } from 'node:net';

/** The application, as one run of a probe sees it. */
export interface ProbeTarget {
  host: string;
  userAgent: string;
  /** The socket is closed for the caller when the run ends or times out. */
  connect(port: number): Promise<Socket>;
}
