// One call of grpc.health.v1.Health/Check. A gRPC channel cannot choose its source address, so this uses HTTP/2 itself.
import http2 from 'node:http2';
import { BinaryReader, BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { joinHostPort } from '../../base/address.ts';
import type { ProbeTarget } from './probe-target.ts';

const PREFIX_BYTES = 5;
const MAX_REPLY_BYTES = 4096;
const SERVING = 1;

function checkRequest(service: string): Buffer {
  const message = new BinaryWriter().tag(1, WireType.LengthDelimited).string(service).finish();
  const prefix = Buffer.alloc(PREFIX_BYTES);
  prefix.writeUInt32BE(message.length, 1);
  return Buffer.concat([prefix, message]);
}

function servingStatus(reply: Buffer): number {
  const reader = new BinaryReader(reply.subarray(PREFIX_BYTES));
  while (reader.pos < reader.len) {
    const [field, type] = reader.tag();
    if (field === 1) return reader.int32();
    reader.skip(type);
  }
  return 0;
}

export async function isServing(port: number, service: string, target: ProbeTarget): Promise<boolean> {
  const socket = await target.connect(port);
  const session = http2.connect(`http://${joinHostPort(target.host, port)}`, { createConnection: () => socket });
  // The call fails with its session.
  session.on('error', () => {});
  try {
    const call = session.request({
      ':method': 'POST',
      ':path': '/grpc.health.v1.Health/Check',
      'content-type': 'application/grpc',
      te: 'trailers',
      'user-agent': target.userAgent,
    });
    let succeeded = false;
    call.on('trailers', (trailers: http2.IncomingHttpHeaders) => (succeeded = trailers['grpc-status'] === '0'));
    call.end(checkRequest(service));
    let reply = Buffer.alloc(0);
    for await (const chunk of call as AsyncIterable<Buffer>) {
      reply = Buffer.concat([reply, chunk]);
      if (reply.length > MAX_REPLY_BYTES) return false;
    }
    return succeeded && servingStatus(reply) === SERVING;
  } finally {
    session.destroy();
  }
}
