// A pod and a peer, each in a network namespace of its own, joined over IPv4 and IPv6.
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { WEFT } from '../../support/mesh.ts';

export const FAMILIES = [
  { pod: '10.9.0.1', peer: '10.9.0.2', other: '10.9.0.3', localhost: '127.0.0.1', source: '127.0.0.6' },
  { pod: 'fd09::1', peer: 'fd09::2', other: 'fd09::3', localhost: '::1', source: '::6' },
];

async function startHost(t, name: string) {
  const node = [process.execPath, '--import', 'tsx', path.join(import.meta.dirname, 'host.ts'), name];
  const child = spawn('unshare', ['--net', '--mount', ...node], { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
  t.after(() => child.kill());
  await once(child, 'message');
  const inside = ['--target', String(child.pid), '--net', '--mount'];
  const ask = async (order) => {
    child.send(order);
    return (await once(child, 'message'))[0];
  };
  return {
    pid: child.pid,
    listen: async (standIns = true) => assert.equal(await ask({ listen: { standIns } }), 'listening'),
    dial: (host: string, port: number, options = {}) => ask({ host, port, ...options }),
    shell: (script: string) =>
      execFileSync('nsenter', [...inside, 'sh', '-ec', script], { encoding: 'utf8', stdio: 'pipe' }),
    start(...command: string[]) {
      const daemon = spawn('nsenter', [...inside, ...command], { stdio: ['ignore', 'ignore', 'inherit'] });
      t.after(() => daemon.kill('SIGKILL'));
    },
    run: (...command: string[]) => spawnSync('nsenter', [...inside, ...command], { encoding: 'utf8' }),
  };
}

/** Unless `standIns` is false, the pod also listens where its sidecar would. */
export async function startNetwork(t, { standIns = true } = {}) {
  const [pod, peer] = await Promise.all([startHost(t, 'pod'), startHost(t, 'peer')]);
  const up = (...ends: number[]) =>
    `ip link set lo up; ip link set eth0 up; ${ends.map((n) => `ip addr add 10.9.0.${n}/24 dev eth0; ip addr add fd09::${n}/64 dev eth0 nodad`).join('; ')}`;
  pod.shell(`ip link add eth0 type veth peer name eth0 netns ${peer.pid}; ${up(1)}
    file=$(mktemp); printf 'nameserver 10.9.0.2\nnameserver fd09::2\n' >$file; mount --bind $file /etc/resolv.conf; rm $file`);
  // The second IPv6 address is deprecated, so that a wildcard UDP socket answers from the first.
  peer.shell(`${up(2)}; ip addr add 10.9.0.3/24 dev eth0; ip addr add fd09::3/64 dev eth0 nodad preferred_lft 0`);
  await Promise.all([pod.listen(standIns), peer.listen()]);
  const capture = (...flags: string[]) => {
    const { status, stderr } = pod.run(process.execPath, WEFT, 'capture', ...flags);
    assert.equal(status, 0, stderr);
  };
  return { pod, peer, capture };
}
