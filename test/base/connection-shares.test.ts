import assert from 'node:assert/strict';
import { EventEmitter } from 'node:events';
import { test } from 'node:test';
import fc from 'fast-check';
import { ConnectionShares } from '../../src/base/connection-shares.ts';

function connect(shares: ConnectionShares, remoteAddress: string) {
  const socket = Object.assign(new EventEmitter(), {
    remoteAddress,
    open: true,
    destroy() {
      socket.open = false;
      socket.emit('close');
    },
  });
  shares.admit(socket as never);
  return socket;
}

test('one source may fill the limit, and then gives way to others, newest first, down to an equal share', () => {
  const shares = new ConnectionShares(4, () => {});
  const sockets = ['1', '1', '1', '1', '1', '2', '2', '2'].map((host) => connect(shares, `127.0.0.${host}`));
  assert.deepEqual(
    sockets.map(({ open }) => open),
    [true, true, false, false, false, true, true, false],
  );
});

test('an IPv6 /64 is one source, and so are both spellings of an IPv4 address', () => {
  const shares = new ConnectionShares(9, () => {});
  for (const address of ['fd00::1', 'fd00::2:1', 'fd00:0:0:1::1', '127.0.0.1', '::ffff:127.0.0.1'])
    connect(shares, address);
  assert.deepEqual(
    shares.bySource().map(({ length }) => length),
    [2, 1, 2],
  );
});

test("behind a balancer, the greedy client pays and not the balancer's other clients", () => {
  const shares = new ConnectionShares(3, () => {});
  const sockets = ['7', '7', '8', '9'].map((client) => {
    const socket = connect(shares, '127.0.0.1');
    shares.attribute(socket as never, `127.0.0.${client}`);
    return socket;
  });
  assert.deepEqual(
    sockets.map(({ open }) => open),
    [true, false, true, true],
  );
});

test('however connections come and go, one is refused only if the limit is full and nobody holds two more', () => {
  const steps = fc.array(fc.tuple(fc.boolean(), fc.nat(5)), { maxLength: 80, size: 'max' });
  const property = fc.property(steps, (all) => {
    const shares = new ConnectionShares(8, () => {});
    let open: ReturnType<typeof connect>[] = [];
    const heldBy = (address: string) => open.filter(({ remoteAddress }) => remoteAddress === address).length;
    for (const [rarely, n] of all) {
      const address = `127.0.0.${n % 4}`;
      const most = Math.max(0, ...open.map(({ remoteAddress }) => heldBy(remoteAddress)));
      const due = open.length < 8 || most > heldBy(address) + 1;
      if (rarely && n > 2) open[n]?.destroy();
      else assert.equal(open[open.push(connect(shares, address)) - 1].open, due);
      open = open.filter((socket) => socket.open);
      assert.ok(shares.size === open.length && open.length <= 8);
    }
  });
  fc.assert(property, { seed: 1 });
});
