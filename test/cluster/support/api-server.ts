// An API server and its etcd on loopback, with no node and no controllers.
import assert from 'node:assert/strict';
import { type ChildProcess, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { KubeClient } from '../../../src/kube/client.ts';
import { API } from '../../../src/kube/objects.ts';
import { createRoot, Issuer } from '../../../src/pki/issuer.ts';
import { generateKey } from '../../../src/pki/keys.ts';
import { eventually } from '../../support/eventually.ts';

const START_MS = 120_000;

export async function kill(child: ChildProcess) {
  if (child.exitCode === null && child.signalCode === null && child.kill('SIGKILL')) await once(child, 'exit');
}

export const API_PORT = 16443;

/** The user `admin` may do anything, and `weft` only what RBAC gives it. */
export async function startApiServer(address: string, flags: string[] = []) {
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-api-'));
  const write = (name: string, content: string) => {
    fs.writeFileSync(path.join(cwd, name), content);
    return path.join(cwd, name);
  };
  const issuer = new Issuer(createRoot('test'));
  const key = generateKey();
  const tokens = { admin: randomUUID(), weft: randomUUID() };
  write('api.key', key.export({ type: 'sec1', format: 'pem' }).toString());
  write('api.crt', issuer.issueServer(key, [address], 3600_000).chain);
  write('ca.crt', issuer.roots);
  write('tokens', `${tokens.admin},admin,1,system:masters\n${tokens.weft},weft,2\n`);
  const kubeconfig = write(
    'kubeconfig',
    JSON.stringify({
      clusters: [
        { name: 'test', cluster: { server: `https://${address}:${API_PORT}`, 'certificate-authority': 'ca.crt' } },
      ],
      users: Object.entries(tokens).map(([name, token]) => ({ name, user: { token } })),
      contexts: Object.keys(tokens).map((name) => ({ name, context: { cluster: 'test', user: name } })),
      'current-context': 'admin',
    }),
  );
  const client = await KubeClient.connect({ kubeconfig });

  const start = (command: string) => {
    const [program, ...args] = command.trim().split(/\s+/);
    return spawn(program, args, {
      cwd,
      stdio: ['ignore', 'ignore', fs.openSync(path.join(cwd, `${program}.log`), 'w')],
    });
  };
  const [clients, peers] = [`http://${address}:12379`, `http://${address}:12380`];
  const startEtcd = () =>
    start(`etcd --data-dir etcd --unsafe-no-fsync --listen-client-urls ${clients}
      --advertise-client-urls ${clients} --listen-peer-urls ${peers}`);
  let etcd = startEtcd();
  let server: ChildProcess;
  const serve = async () => {
    server = start(`kube-apiserver --etcd-servers ${clients} --bind-address ${address} --secure-port ${API_PORT}
      --advertise-address ${address} --endpoint-reconciler-type none --service-cluster-ip-range 10.96.0.0/16
      --tls-cert-file api.crt --tls-private-key-file api.key --token-auth-file tokens --authorization-mode RBAC
      --disable-admission-plugins ServiceAccount --service-account-issuer test
      --service-account-key-file api.key --service-account-signing-key-file api.key ${flags.join(' ')}`);
    const ready = eventually(
      async () => server.exitCode ?? (await client.transport.text({ path: '/readyz' })),
      START_MS,
    );
    await ready
      .then((answer) => assert.equal(answer, 'ok'))
      .catch(async (error) => {
        const log = fs.readFileSync(path.join(cwd, 'kube-apiserver.log'), 'utf8').slice(-2000);
        await stop();
        throw new Error(`${error.message}\n${log}`);
      });
  };
  const stop = async () => {
    client.close();
    await Promise.all([kill(server), kill(etcd)]);
    fs.rmSync(cwd, { recursive: true, force: true });
  };
  const restart = async (meanwhile = async () => {}) => {
    await kill(server);
    await meanwhile();
    await serve();
  };
  /** Forgets all history, so that a watch can go on only from now. */
  const compact = async () => {
    const { metadata } = await client.create(API.ConfigMap, { metadata: { name: randomUUID(), namespace: 'default' } });
    const body = JSON.stringify({ revision: metadata.resourceVersion, physical: true });
    assert.equal((await fetch(`${clients}/v3/kv/compaction`, { method: 'POST', body })).status, 200);
  };
  /** Returns the way to put the backup in place. Resource versions then go back in time. */
  const backUp = () => {
    const [data, copy] = [path.join(cwd, 'etcd'), path.join(cwd, 'backup')];
    etcd.kill('SIGSTOP');
    fs.cpSync(data, copy, { recursive: true });
    etcd.kill('SIGCONT');
    return async () => {
      await restart(async () => {
        await kill(etcd);
        fs.rmSync(data, { recursive: true });
        fs.renameSync(copy, data);
        etcd = startEtcd();
      });
    };
  };
  // A test file that times out must not leave them running.
  process.once('exit', () => [server, etcd].forEach((child) => child.kill('SIGKILL')));
  await serve();
  return { client, kubeconfig, write, stop, restart, compact, backUp };
}
