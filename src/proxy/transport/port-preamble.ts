// Without packet rules a sidecar has one inbound port for all of its workload's. Over mTLS the SNI says which is
// meant. In plaintext a calling sidecar says so in this one line, which gets no reply.

const PREAMBLE = /^WEFT \/port\/(\d{1,5}) HTTP\/1\.1\r\n/;
const MAX_LENGTH = 32;

export const portPreamble = (port: number): string => `WEFT /port/${port} HTTP/1.1\r\n`;

export function readPortPreamble(bytes: Buffer): { port: number; rest: Buffer } | undefined {
  const match = PREAMBLE.exec(bytes.toString('latin1', 0, MAX_LENGTH));
  return match ? { port: Number(match[1]), rest: bytes.subarray(match[0].length) } : undefined;
}
