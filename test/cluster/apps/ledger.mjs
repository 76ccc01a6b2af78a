// Keeps each load generator's last tally, which would be gone with its pod.
import http from 'node:http';
import { json } from 'node:stream/consumers';

const tallies = {};
http
  .createServer((request, response) => {
    const posted = request.method === 'POST' ? json(request).then((tally) => (tallies[tally.pod] = tally)) : undefined;
    Promise.resolve(posted).then(
      () => response.end(JSON.stringify(Object.values(tallies))),
      () => response.destroy(),
    );
  })
  .listen(8080);
process.on('SIGTERM', () => process.exit());
