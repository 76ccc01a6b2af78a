// Requests to a peer. They follow no redirect, so a token goes only where it was meant to.
import type { IncomingMessage } from 'node:http';
import https from 'node:https';
import type { LookupFunction } from 'node:net';
import { parseJsonObject } from '../../base/json.ts';

const TIMEOUT_MS = 10_000;

export interface PeerRequest {
  readonly url: URL;
  readonly tls: Pick<https.RequestOptions, 'ca' | 'rejectUnauthorized'>;
  readonly token?: string;
  readonly headers?: Record<string, string>;
  /** For a host that the peer itself has named. */
  readonly lookup?: LookupFunction;
  readonly maxBytes: number;
  readonly signal: AbortSignal;
}

/** The body of a 200, as it arrives. It fails once `maxBytes` or `timeoutMs` are spent. */
export async function* streamFrom(request: PeerRequest, timeoutMs = TIMEOUT_MS): AsyncIterable<string> {
  const { url, tls, token, lookup, maxBytes, signal } = request;
  const headers = {
    ...request.headers,
    accept: 'application/json',
    ...(token && { authorization: `Bearer ${token}` }),
  };
  const sent = https.get(url, { ...tls, headers, lookup, signal, agent: false });
  let late: Error | undefined;
  const timer = setTimeout(() => sent.destroy((late = new Error(`it took over ${timeoutMs / 1000} s`))), timeoutMs);
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) =>
      sent.on('response', resolve).on('error', reject),
    );
    if (response.statusCode === 401) throw new Error('it answered 401: the peer does not know this mesh');
    if (response.statusCode !== 200) throw new Error(`it answered ${response.statusCode}`);
    let size = 0;
    for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>) {
      if ((size += Buffer.byteLength(chunk)) > maxBytes) throw new Error(`it is longer than ${maxBytes} bytes`);
      yield chunk;
    }
  } catch (error) {
    throw late ?? error;
  } finally {
    clearTimeout(timer);
    sent.destroy();
  }
}

export async function fetchDocument(request: PeerRequest): Promise<Record<string, unknown>> {
  let text = '';
  for await (const chunk of streamFrom(request)) text += chunk;
  const document = parseJsonObject(text);
  if (!document) throw new Error('it is not a JSON object');
  return document;
}
