import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Peer, ServiceName } from '#proto/common';
import { type Caller, RequestRecord } from '../../src/proxy/telemetry/records.ts';
import { requestOf } from '../support/requests.ts';

export const peerOf = (workload: string, trustDomain = 'cluster.local') =>
  Peer.create({
    name: `${workload}-0`,
    namespace: 'default',
    workload,
    canonicalService: workload,
    identity: `spiffe://${trustDomain}/ns/default/sa/${workload}`,
  });

export const serviceOf = (host: string) => ServiceName.create({ host });

/** A finished outbound request. */
export function recordOf(fields: Partial<RequestRecord> = {}, caller: Partial<Caller> = {}) {
  const head = { ...requestOf(), length: 0, ended: true, upgrade: false, version: 'HTTP/1.1' as const };
  const from = { reporter: 'source', address: '', mtls: false, ...caller } as Caller;
  return Object.assign(new RequestRecord(from, head, false), { status: 200 }, fields);
}

/** The sum of the samples that have these labels. */
export function total(text: string, name: string, labels: Record<string, string | number> = {}) {
  const wanted = Object.entries(labels).map(([label, value]) => `,${label}="${value}"`);
  return text
    .split('\n')
    .filter((line) => line.startsWith(`${name}{`) || line.startsWith(`${name} `))
    .filter((line) => wanted.every((label) => line.replace('{', ',').includes(label)))
    .reduce((sum, line) => sum + Number(line.slice(line.lastIndexOf(' '))), 0);
}

export const meshSettings = (mesh: object) => ({
  apiVersion: 'v1',
  kind: 'ConfigMap',
  metadata: { name: 'istio', namespace: 'istio-system' },
  data: { mesh: JSON.stringify(mesh) },
});

export const telemetry = (name: string, namespace: string, spec: object) => ({
  apiVersion: 'telemetry.istio.io/v1',
  kind: 'Telemetry',
  metadata: { name, namespace },
  spec,
});

export function grpcFrame(size: number) {
  const frame = Buffer.alloc(5 + size, 1);
  frame.writeUInt8(0);
  frame.writeUInt32BE(size, 1);
  return frame;
}

/** Returns the way to stop it. */
export function daemon(program: string, args: string[], env = {}) {
  const child = spawn(program, args, { stdio: 'ignore', env: { ...process.env, ...env } });
  const closed = once(child, 'close');
  return async () => void (child.kill('SIGKILL'), await closed);
}
