// The fast paths lean on parts of Node that are not public. They fall back silently, so this says when they have.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import net, { type AddressInfo } from 'node:net';
import { test } from 'node:test';
import { writeDirectly } from '../../../src/proxy/transport/direct-writes.ts';
import { startReading } from '../../../src/proxy/transport/shared-reads.ts';

test('this version of Node reads into the shared buffer, and writes to the descriptor', async (t) => {
  const server = net.createServer({ pauseOnConnect: true });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = net.connect((server.address() as AddressInfo).port, '127.0.0.1');
  const [[accepted]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
  t.after(() => (client.destroy(), accepted.destroy(), server.close()));

  const { promise, resolve } = withResolvers();
  assert.equal(
    startReading(accepted, (length, data) => resolve(data.toString('latin1', 0, length))),
    true,
  );
  assert.equal(writeDirectly(client, Buffer.from('hello, world'), 5), 5);
  assert.equal(await promise, 'hello');
});

function withResolvers() {
  let resolve: (text: string) => void = () => {};
  return { promise: new Promise<string>((settle) => (resolve = settle)), resolve };
}
