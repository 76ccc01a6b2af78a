import net from 'node:net';
import { Writable } from 'node:stream';
import { messageOf } from '../base/errors.ts';
import { isRecord } from '../base/json.ts';
import { listen } from '../base/listen.ts';
import type { KubeClient } from './client.ts';
import { KubeError } from './transport.ts';

export interface PortForwardOptions {
  namespace: string;
  pod: string;
  port: number;
  /** On 127.0.0.1. Any free one, if unset. */
  localPort?: number;
  /** One connection failed. The listener goes on. */
  onError: (error: KubeError) => void;
}

/** Listens on loopback, and carries each connection to a pod, which sees it come from its own loopback. */
export async function forwardPort(
  client: KubeClient,
  { namespace, pod, port, localPort = 0, onError }: PortForwardOptions,
): Promise<{ port: number; close(): void }> {
  const { PortForward } = await import('@kubernetes/client-node');
  const forwarder = new PortForward(await client.connection.kubeConfig());
  const sockets = new Set<net.Socket>();

  async function carry(socket: net.Socket): Promise<void> {
    const fail = (error: unknown): void => {
      // A WebSocket fails with an event, which has a message but is no Error.
      const cause = isRecord(error) ? String(error.message) : messageOf(error);
      onError(new KubeError(`cannot reach port ${port} of pod ${namespace}/${pod}: ${cause}`, 0));
      socket.destroy();
    };
    const errors = new Writable({
      write(chunk: Buffer, _encoding, done) {
        if (chunk.length > 0) fail(chunk.toString());
        done();
      },
    });
    try {
      const opened = await forwarder.portForward(namespace, pod, [port], socket, errors, socket);
      const tunnel = typeof opened === 'function' ? opened() : opened;
      tunnel?.on('close', () => socket.end());
      if (socket.destroyed) tunnel?.terminate();
      else socket.on('close', () => tunnel?.terminate());
    } catch (error) {
      fail(error);
    }
  }

  const server = net.createServer((socket) => {
    sockets.add(socket);
    socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    void carry(socket);
  });
  await listen(server, '127.0.0.1', localPort);
  return {
    port: (server.address() as net.AddressInfo).port,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
