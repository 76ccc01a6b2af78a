// A real sidecar behind real packet rules. The cluster suite has only IPv4.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { PROXY_ID } from '../../src/base/capture-settings.ts';
import { tokenFile } from '../../src/controlplane/ca/local-tokens.ts';
import { rootCertFile } from '../../src/controlplane/ca/state.ts';
import { FAMILIES, startNetwork } from '../sidecar/capture/network.ts';
import { eventually } from '../support/eventually.ts';
import { TestMesh, WEFT, resource } from '../support/mesh.ts';
import { needsRoot } from '../support/tools.ts';

const TOOLS = needsRoot('ip', 'unshare', 'nsenter', 'setpriv', 'iptables');

test('a redirected connection reaches its original address, over IPv4 and IPv6', TOOLS, async (t) => {
  const { pod, peer, capture } = await startNetwork(t, { standIns: false });
  const mesh = new TestMesh();
  t.after(() => mesh.dispose());
  // The local control plane writes tokens for loopback addresses alone.
  mesh.write('mesh', [resource('WorkloadEntry', 'pod', { address: '127.0.0.1', serviceAccount: 'pod' })]);
  capture();
  for (const at of FAMILIES) assert.match(await pod.dial(at.peer, 80), /ECONNREFUSED/);

  const weft = [process.execPath, WEFT];
  const quiet = ['--log-level', 'error'];
  const token = tokenFile(mesh.state, { namespace: 'default', name: 'pod', serviceAccount: 'pod' });
  const identity = ['--root-cert', rootCertFile(mesh.state), '--token-file', token];
  const sidecar = ['sidecar', '--capture', '--address', FAMILIES[0].pod, '--control-plane', '127.0.0.1:15012'];
  pod.start(...weft, 'controlplane', '-f', mesh.config, '--state', mesh.state, ...quiet);
  pod.start('setpriv', `--regid=${PROXY_ID}`, '--clear-groups', ...weft, ...sidecar, ...identity, ...quiet);
  await eventually(async () => assert.equal(await pod.dial(FAMILIES[0].peer, 80), 'peer:80'), 60_000);
  for (const at of FAMILIES) {
    assert.deepEqual([await pod.dial(at.peer, 80), await pod.dial(at.other, 81)], ['peer:80', 'peer:81']);
    assert.match(await peer.dial(at.pod, 81), /^pod:81\b/);
  }
});
