import http from 'node:http';
import tls from 'node:tls';
import { joinHostPort } from '../../base/address.ts';
import type { HttpProbe } from '../../base/app-probes.ts';
import { toFieldValue } from '../../base/headers.ts';
import type { ProbeTarget } from './probe-target.ts';

const MAX_REQUESTS = 10;
const FOLLOWED = [301, 302, 303, 307, 308];

/** The kubelet's defaults, unless the probe names the header. An empty Accept or User-Agent removes it. */
function headersOf({ httpHeaders }: HttpProbe, userAgent: string): Map<string, string[]> {
  const headers = new Map<string, string[]>();
  for (const { name, value } of httpHeaders ?? []) {
    headers.set(name.toLowerCase(), [...(headers.get(name.toLowerCase()) ?? []), toFieldValue(value ?? '')]);
  }
  for (const [name, value] of Object.entries({ 'user-agent': userAgent, accept: '*/*' })) {
    if (!headers.has(name)) headers.set(name, [value]);
    else if (headers.get(name)?.[0] === '') headers.delete(name);
  }
  return headers;
}

async function get(url: URL, headers: http.OutgoingHttpHeaders, target: ProbeTarget): Promise<http.IncomingMessage> {
  const secure = url.protocol === 'https:';
  const socket = await target.connect(Number(url.port) || (secure ? 443 : 80));
  // Like the kubelet, a probe does not verify the application's certificate.
  const createConnection = () => (secure ? tls.connect({ socket, rejectUnauthorized: false }) : socket);
  return new Promise((resolve, reject) => {
    http
      .get({ path: url.pathname + url.search, headers, createConnection }, (response) => resolve(response.resume()))
      .on('error', reject)
      .on('close', () => reject(new Error('The application closed the connection')));
  });
}

/** Follows redirects within the pod. One that leaves it counts as success, as it does for the kubelet. */
export async function httpStatus(probe: HttpProbe, target: ProbeTarget): Promise<number> {
  const { host: [namedHost] = [], ...headers } = Object.fromEntries(headersOf(probe, target.userAgent));
  const origin = `${probe.scheme === 'HTTPS' ? 'https' : 'http'}://${joinHostPort(target.host, probe.port)}`;
  const first = new URL(`${origin}/${(probe.path ?? '').replace(/^\//, '')}`);
  for (let url = first, count = 0; count < MAX_REQUESTS; count++) {
    const response = await get(url, { ...headers, host: namedHost ?? url.host, connection: 'close' }, target);
    const {
      statusCode = 0,
      headers: { location },
    } = response;
    if (statusCode < 200) throw new Error(`The application answered ${statusCode}`);
    if (statusCode < 300 || statusCode >= 400) return statusCode;
    if (!FOLLOWED.includes(statusCode) || location === undefined) return 200;
    url = new URL(location, url);
    if (url.hostname !== first.hostname) return 200;
  }
  throw new Error('The application redirected too often');
}
