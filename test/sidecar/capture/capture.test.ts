import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { readCaptureSettings } from '../../../src/base/capture-settings.ts';
import { WEFT } from '../../support/mesh.ts';
import { needsRoot } from '../../support/tools.ts';
import { FAMILIES, startNetwork } from './network.ts';

const PROXY = { uid: 1337, gid: 1337 };

for (const backend of ['nft', 'legacy']) {
  test(`capture with ${backend} iptables`, needsRoot('ip', 'unshare', 'nsenter', `iptables-${backend}`), async (t) => {
    const { pod, peer, capture } = await startNetwork(t);
    const saved = (name = backend) => pod.shell(`iptables-${name}-save; ip6tables-${name}-save`).match(/^-A .*/gm);

    await t.test('a direct connection has no original destination', async () => {
      for (const at of FAMILIES) assert.equal(await peer.dial(at.pod, 80), 'pod:80');
    });

    await t.test('traffic goes where the rules say', async () => {
      capture('--dns', '--iptables', backend);
      for (const at of FAMILIES) {
        assert.equal(await peer.dial(at.pod, 80), `pod:15006 for ${at.pod} 80`);
        assert.equal(await peer.dial(at.pod, 15001), `pod:15006 for ${at.pod} 15001`);
        assert.equal(await peer.dial(at.pod, 15006), 'pod:15006');
        assert.equal(await peer.dial(at.pod, 15020), 'pod:15020');
        assert.equal(await peer.dial(at.pod, 15021), 'pod:15021');
        assert.equal(await pod.dial(at.peer, 80), `pod:15001 for ${at.peer} 80`);
        assert.equal(await pod.dial(at.localhost, 80), 'pod:80');
        assert.equal(await pod.dial(at.pod, 80), 'pod:80');
        assert.equal(await pod.dial(at.peer, 80, { uid: 1337 }), 'peer:80');
        assert.equal(await pod.dial(at.peer, 80, { gid: 1337 }), 'peer:80');
        assert.equal(await pod.dial(at.pod, 80, PROXY), `pod:15006 for ${at.pod} 80`);
        assert.equal(await pod.dial(at.pod, 80, { ...PROXY, from: at.source }), 'pod:80');
      }
    });

    await t.test(
      "the application's DNS goes to the proxy, and the proxy's does not, even from the same port",
      async () => {
        for (const at of FAMILIES) {
          assert.equal(await pod.dial(at.peer, 53), `pod:15053 for ${at.peer} 53`);
          assert.equal(await pod.dial(at.other, 53), `pod:15001 for ${at.other} 53`);
          assert.equal(await pod.dial(at.peer, 53, PROXY), 'peer:53');
          assert.equal(await pod.dial(at.peer, 53, { udpFrom: 4000 }), 'pod:15053');
          assert.equal(await pod.dial(at.peer, 53, { udpFrom: 4000, ...PROXY }), 'peer:53');
          assert.equal(await pod.dial(at.peer, 53, { udpFrom: 4001, ...PROXY }), 'peer:53');
          assert.equal(await pod.dial(at.peer, 53, { udpFrom: 4001 }), 'pod:15053');
        }
      },
    );

    await t.test("a rerun finds its backend, changes nothing, and keeps others' rules", () => {
      pod.shell(`iptables-${backend} -t nat -A OUTPUT -p tcp --dport 9 -j RETURN`);
      const before = saved();
      capture('--dns');
      assert.deepEqual(saved(), before);
      assert.equal(saved(backend === 'nft' ? 'legacy' : 'nft'), null);
    });

    await t.test('exclusions replace the earlier rules', async () => {
      capture(
        '--exclude-inbound-ports=81',
        '--exclude-outbound-ports=81',
        '--exclude-outbound-ip-ranges=10.9.0.3/32, fd09::3/128',
      );
      for (const at of FAMILIES) {
        assert.equal(await peer.dial(at.pod, 81), 'pod:81');
        assert.equal(await pod.dial(at.peer, 81), 'peer:81');
        assert.equal(await pod.dial(at.other, 80), 'peer:80');
        assert.equal(await pod.dial(at.peer, 80), `pod:15001 for ${at.peer} 80`);
        assert.equal(await pod.dial(at.peer, 53, { udpFrom: 4002 }), 'peer:53');
      }
    });

    await t.test('only what is included is captured', async () => {
      capture(
        '--include-inbound-ports=',
        '--include-outbound-ports=81',
        '--include-outbound-ip-ranges=10.9.0.3/32,fd09::3/128',
      );
      for (const at of FAMILIES) {
        assert.equal(await peer.dial(at.pod, 80), 'pod:80');
        assert.equal(await pod.dial(at.peer, 80), 'peer:80');
        assert.equal(await pod.dial(at.peer, 81), `pod:15001 for ${at.peer} 81`);
        assert.equal(await pod.dial(at.other, 80), `pod:15001 for ${at.other} 80`);
      }
    });

    if (backend === 'legacy') return;

    await t.test('an excluded interface is left alone', async () => {
      capture('--exclude-interfaces=eth0');
      assert.equal(await peer.dial('10.9.0.1', 80), 'pod:80');
      assert.equal(await pod.dial('10.9.0.2', 80), 'peer:80');
    });

    await t.test('without the capabilities it says what it needs', () => {
      const { status, stderr } = pod.run(
        'setpriv',
        '--bounding-set=-net_admin,-net_raw',
        process.execPath,
        WEFT,
        'capture',
      );
      assert.equal(status, 1);
      assert.match(stderr, /^weft: cannot set the IPv4 rules, which takes iptables, NET_ADMIN and NET_RAW/);
    });
  });
}

test('a setting that is not a list of its kind is refused', () => {
  for (const [name, text, cause] of [
    ['excludeInboundPorts', '*', /"\*" is not a port/],
    ['includeInboundPorts', '80,*', /"\*" is not a port/],
    ['excludeOutboundPorts', '80 -j ACCEPT', /is not a port/],
    ['excludeOutboundPorts', '65536', /is not a port/],
    ['excludeOutboundIPRanges', '10.0.0.1', /is not a CIDR/],
    ['includeOutboundIPRanges', '10.0.0.0/33', /is not a CIDR/],
    ['excludeInterfaces', 'a\n-F', /is not an interface name/],
    ['excludeInterfaces', '-j', /is not an interface name/],
  ] as const) {
    assert.throws(() => readCaptureSettings({ [name]: text }), cause);
  }
  const { status, stderr } = spawnSync(process.execPath, [WEFT, 'capture', '--dry-run', '--exclude-inbound-ports=x'], {
    encoding: 'utf8',
  });
  assert.equal(status, 2);
  assert.match(stderr, /"x" is not a port/);
});
