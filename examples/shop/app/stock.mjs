// Says over gRPC how many of an item are left.
import grpc from '@grpc/grpc-js';
import { STOCK } from './stock-api.mjs';

const left = new Map([['Linen towel', 12]]);

const server = new grpc.Server();
server.addService(STOCK, {
  count: ({ request }, reply) => reply(null, { left: left.get(request.item) ?? 0 }),
});
server.bindAsync('0.0.0.0:8080', grpc.ServerCredentials.createInsecure(), (error) => {
  if (error) throw error;
});
process.on('SIGTERM', () => server.tryShutdown(() => process.exit()));
