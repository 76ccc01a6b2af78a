// A web port and an SMTP port, each of which a call to the third turns off and on.
import http from 'node:http';
import net from 'node:net';

let webIsWell = true;
const smtp = net.createServer((socket) => socket.on('error', () => {}).end('220 ready\r\n')).listen(2525);
http.createServer((_, response) => response.writeHead(webIsWell ? 200 : 503).end('{"web":true}')).listen(8080);

function turn({ url }, response) {
  if (url.startsWith('/web/')) webIsWell = url.endsWith('/on');
  else if (url.endsWith('/on')) smtp.listen(2525);
  else smtp.close();
  response.end('{}');
}
http.createServer(turn).listen(8081, '127.0.0.1');
process.on('SIGTERM', () => process.exit());
