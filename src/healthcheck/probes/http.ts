// One request, of whose reply only the status is read. Redirects are not followed: they could lead anywhere.
import { once } from 'node:events';
import http from 'node:http';
import { isIP, type Socket } from 'node:net';
import { joinHostPort, splitHostPort } from '../../base/address.ts';
import type { HttpProbe } from '../../resources/kinds/service-with-healthchecks.ts';
import { startTls } from './connection.ts';

export const pathOf = ({ path = '' }: HttpProbe): string => (path.startsWith('/') ? path : `/${path}`);

function secure(socket: Socket, probe: HttpProbe, authority: string, signal: AbortSignal): Promise<Socket> {
  const host = splitHostPort(authority)?.host ?? authority;
  const options = { ca: probe.caCert || undefined, rejectUnauthorized: !probe.insecureSkipTLSVerify };
  return startTls({ socket, host, servername: isIP(host) ? '' : host, ...options }, signal);
}

export async function probeHttp(probe: HttpProbe, socket: Socket, address: string, signal: AbortSignal): Promise<void> {
  const { method = 'GET', scheme, httpHeaders = [], code = [] } = probe;
  const given = httpHeaders.find(({ name }) => name.toLowerCase() === 'host');
  const authority = probe.host || given?.value || joinHostPort(address, probe.targetPort);
  const connection = scheme === 'HTTPS' ? await secure(socket, probe, authority, signal) : socket;

  const request = http.request({ method, path: pathOf(probe), setHost: false, createConnection: () => connection });
  request.on('error', () => {}).setHeader('Host', authority);
  for (const { name, value } of httpHeaders) if (name.toLowerCase() !== 'host') request.appendHeader(name, value);
  if (!request.hasHeader('user-agent')) request.setHeader('User-Agent', 'weft-healthcheck');
  const [response] = (await once(request.end(), 'response', { signal })) as [http.IncomingMessage];
  response.on('error', () => {});

  const status = response.statusCode ?? 0;
  const passes = code.length > 0 ? code.includes(status) : status >= 200 && status < 400;
  if (!passes) throw new Error(`the status is ${status}`);
}
