// A second throwaway cluster with the first one's pod subnet and images, and a veth pair between the two nodes.
// This process is in the first node's network and process namespaces, so nothing here touches the machine's.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { IMAGE, run } from './kubectl.ts';

const SCRIPTS = path.resolve(import.meta.dirname, '../node');
const LINK = 'peer';

async function join(pid: string, own: number, other: number) {
  const inside = (command: string) => run('nsenter', ['--target', pid, '--net', ...command.split(' ')]);
  await inside(`ip address add 10.78.0.${own + 1}/30 dev ${LINK}`);
  await inside(`ip link set ${LINK} up`);
  await inside(`ip route add 10.77.${other}.0/24 via 10.78.0.${other + 1}`);
  // A pod's address means another pod on the far side.
  await inside(`iptables --wait -t nat -A POSTROUTING -o ${LINK} -j MASQUERADE`);
}

/** `firstNode` is the first cluster's directory. Call `stop` even if `ready` rejects. */
export function startSecondCluster(firstNode: string) {
  const directory = `${firstNode}-second`;
  const env = { ...process.env, POD_SUBNET: '10.244.0.0/24' };
  const node = spawn(path.join(SCRIPTS, 'up'), [directory, '1'], { env, stdio: ['ignore', 'ignore', 'inherit'] });
  const exited = once(node, 'exit');

  async function prepare() {
    const archive = `${directory}.tar`;
    const images = ['ctr', '-n', 'k8s.io', 'images', 'export', archive, IMAGE, 'localhost/pause:test'];
    await run('nsenter', ['--target', '1', '--mount', ...images]);
    await run(path.join(SCRIPTS, 'load'), [directory, archive]);
    fs.rmSync(archive);
    const pid = fs.readFileSync(path.join(directory, 'pid'), 'utf8').trim();
    await run('ip', ['link', 'add', LINK, 'type', 'veth', 'peer', 'name', LINK, 'netns', pid]);
    await Promise.all([join('1', 0, 1), join(pid, 1, 0)]);
  }

  const drop = (action: '-I' | '-D') =>
    run('iptables', ['--wait', '-t', 'raw', action, 'PREROUTING', '-i', LINK, '-j', 'DROP']);
  return {
    kubeconfig: path.join(directory, 'kubeconfig'),
    ready: prepare(),
    /** Packets vanish, as they do between real sites. */
    cut: () => drop('-I'),
    mend: () => drop('-D'),
    async stop() {
      node.kill();
      await exited;
      // Closing sockets keep a dead node's namespace, and so the link, for minutes.
      await run('ip', ['link', 'delete', 'dev', LINK]).catch(() => {});
      fs.rmSync(directory, { recursive: true, force: true });
    },
  };
}
