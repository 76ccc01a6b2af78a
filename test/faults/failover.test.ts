// `weft failover` on a node that is a network namespace, with a client in another.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { test } from 'node:test';
import { eventually } from '../support/eventually.ts';
import { WEFT } from '../support/mesh.ts';
import { needsRoot } from '../support/tools.ts';

const PROGRAM = [process.execPath, '--import', 'tsx', path.join(import.meta.dirname, 'support/failover-node.ts')];
const FAMILIES = [
  { node: '10.9.0.1', client: '10.9.0.2' },
  { node: 'fd09::1', client: 'fd09::2' },
];

async function start(t, [program, ...args]: string[]) {
  const child = spawn(program, args, { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
  t.after(() => child.kill('SIGKILL'));
  await once(child, 'message');
  const enter = ['nsenter', '--target', String(child.pid), '--net'];
  const shell = (script: string) =>
    execFileSync('nsenter', [...enter.slice(1), 'sh', '-ec', script], { encoding: 'utf8', stdio: 'pipe' });
  const dial = async (host: string, port = 80) => {
    child.send({ host, port });
    return (await once(child, 'message'))[0];
  };
  return { child, enter, shell, dial };
}

for (const backend of ['nft', 'legacy']) {
  test(`failover with ${backend} iptables`, needsRoot('ip', 'unshare', 'nsenter', `iptables-${backend}`), async (t) => {
    const [node, client] = await Promise.all([0, 1].map(() => start(t, ['unshare', '--net', ...PROGRAM])));
    const up = (n: number) =>
      `ip link set lo up; ip link set eth0 up; ip addr add 10.9.0.${n}/24 dev eth0; ip addr add fd09::${n}/64 dev eth0 nodad`;
    node.shell(`ip link add eth0 type veth peer name eth0 netns ${client.child.pid}; ${up(1)}
      for f in iptables ip6tables; do $f-${backend} -t nat -N KUBE-SERVICES; done`);
    client.shell(up(2));
    const rules = () => node.shell(`iptables-${backend}-save; ip6tables-${backend}-save`).match(/^.*WEFT.*/gm) ?? [];
    const startSwitch = (...flags: string[]) => {
      const child = spawn(
        'nsenter',
        [...node.enter.slice(1), process.execPath, WEFT, 'failover', '--log-level=warn', ...flags],
        { stdio: 'inherit' },
      );
      t.after(() => child.kill('SIGKILL'));
      return child;
    };
    const armed = () =>
      eventually(() => assert.equal(rules().filter((rule) => rule.includes('socket')).length, 2), 30_000);
    const servedBy = async (role: string) => {
      for (const at of FAMILIES)
        for (const port of [80, 443]) assert.equal(await client.dial(at.node, port), `${role} ${at.client}`);
    };
    const [primary, standby] = await Promise.all(
      ['primary', 'standby'].map((role) => start(t, [...node.enter, ...PROGRAM, role])),
    );
    let running = startSwitch();

    await t.test('a primary that is well keeps its ports', async () => {
      await armed();
      await servedBy('primary');
    });

    await t.test("a hung primary loses them, the node's own connections too, until it answers again", async () => {
      primary.child.kill('SIGSTOP');
      await eventually(() => servedBy('standby'), 30_000);
      assert.equal(await node.dial('10.9.0.1'), 'standby 10.9.0.1');
      primary.child.kill('SIGCONT');
      await armed();
      await servedBy('primary');
    });

    await t.test('there are no rules while the standby does not answer', async () => {
      standby.child.kill('SIGSTOP');
      await eventually(() => assert.deepEqual(rules(), []), 30_000);
      await servedBy('primary');
      standby.child.kill('SIGCONT');
      await armed();
    });

    await t.test('the kernel alone takes over from a dead primary', async () => {
      for (const child of [running, primary.child]) {
        child.kill('SIGKILL');
        await once(child, 'exit');
      }
      await servedBy('standby');
    });

    await t.test("a new run replaces a killed one's rules, and removes them at its end", async () => {
      running = startSwitch();
      await eventually(async () => assert.equal(await node.dial('fd09::1'), 'standby fd09::1'), 30_000);
      assert.equal(rules().filter((rule) => rule.startsWith('-A PREROUTING')).length, 2);
      running.kill();
      assert.deepEqual(await once(running, 'exit'), [0, null]);
      assert.deepEqual(rules(), []);
      assert.equal(await client.dial('10.9.0.1'), 'ECONNREFUSED');
      assert.deepEqual(await once(startSwitch('--remove'), 'exit'), [0, null]);
      assert.deepEqual(rules(), []);
    });
  });
}
