import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { APP_PORT, resource, type TestMesh, type TestWorkload } from '../support/mesh.ts';

export const PUBLIC = { labels: { 'federation.istio.deckhouse.io/public-service': '' } };

export const echoServer = () => net.createServer((socket) => socket.pipe(socket));

export const serviceOf = (name: string, app: string, portName: string, metadata = {}) =>
  resource(
    'Service',
    name,
    { selector: { app }, ports: [{ name: portName, port: 80, targetPort: APP_PORT }] },
    metadata,
  );

/** Resolves to the standard output. */
export async function weft(mesh: TestMesh, args: string[], exitCode = 0) {
  const command = mesh.weft(args);
  assert.equal(await command.finished, exitCode, command.stdout + command.stderr);
  return command.stdout;
}

/** A connection that has been seen to work. */
export async function openEcho(client: TestWorkload, target: string) {
  const socket = await client.connect(target);
  const ended = new Promise((resolve) => socket.on('error', resolve).on('end', resolve).on('close', resolve));
  socket.write('ping');
  const reply = await Promise.race([once(socket, 'data'), ended]);
  assert.equal(String(reply), 'ping');
  return { ended: ended.then(() => void socket.destroy()) };
}
