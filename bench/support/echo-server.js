// echo-server.js GRPC_PORT TCP_PORT ADDRESS...: sends every gRPC message and every TCP byte back.
import http2 from 'node:http2';
import net from 'node:net';

const [grpcPort, tcpPort, ...addresses] = process.argv.slice(2);
const ignore = () => {};

function echoCall(stream) {
  stream.respond({ 'content-type': 'application/grpc' }, { waitForTrailers: true });
  stream.on('error', ignore).on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': '0' }));
  stream.pipe(stream);
}

for (const address of addresses) {
  http2.createServer().on('stream', echoCall).on('sessionError', ignore).listen(Number(grpcPort), address);
  net
    .createServer({ noDelay: true }, (socket) => socket.on('error', ignore).pipe(socket))
    .listen(Number(tcpPort), address);
}
