// A request of the gateway's own, made on behalf of a client's, whose whole answer is wanted.
import type { Headers } from '../../base/headers.ts';
import { ANY_ENDPOINT, Forwarding, type Requester } from '../../proxy/http/forwarding.ts';
import { NO_RETRIES } from '../../proxy/http/retry-rules.ts';
import { type RequestHead, type ResponseHead, UNKNOWN_LENGTH } from '../../proxy/message.ts';
import { type Caller, RequestRecord } from '../../proxy/telemetry/records.ts';
import type { Cluster } from '../../proxy/upstream/cluster.ts';
import type { DialledAddress } from '../../proxy/upstream/network.ts';

export interface Subrequest {
  readonly cluster: Cluster;
  /** For a cluster that goes where it is told. */
  readonly dialled?: DialledAddress | undefined;
  readonly method: string;
  readonly authority: string;
  /** With any query. */
  readonly target: string;
  readonly headers: Headers;
  readonly timeoutMs: number;
}

export interface Answer {
  readonly head: ResponseHead;
  readonly body: Buffer;
}

const MAX_BODY_BYTES = 1024 * 1024;
const DEFAULT_TIMEOUT_MS = 60_000;

/** `done` gets the answer, or why there is none. It is called once, later, and not after `cancel`. */
export function ask(request: Subrequest, caller: Caller, done: (result: Answer | string) => void): { cancel(): void } {
  const { cluster, method, authority, target, headers } = request;
  const length = method === 'GET' || method === 'HEAD' ? UNKNOWN_LENGTH : 0;
  const head: RequestHead = {
    method,
    scheme: 'http',
    authority,
    path: target,
    query: '',
    headers,
    length,
    ended: true,
    upgrade: false,
    version: 'HTTP/1.1',
  };
  const pieces: Buffer[] = [];
  let size = 0;
  let response: ResponseHead | undefined;
  let wanted = true;
  const cancel = (): void => {
    wanted = false;
    forwarding.cancel();
  };
  const settle = (result: Answer | string): void =>
    process.nextTick(() => {
      if (!wanted) return;
      cancel();
      done(result);
    });
  const requester: Requester = {
    head,
    body: undefined,
    record: new RequestRecord(caller, head, false),
    inform() {},
    respond(answered) {
      response = answered;
      if (answered.ended) requester.end(undefined);
    },
    write(data, start, end) {
      if ((size += end - start) > MAX_BODY_BYTES) settle('the answer is too large');
      else pieces.push(Buffer.from(data.subarray(start, end)));
      return true;
    },
    end: () => response && settle({ head: response, body: Buffer.concat(pieces) }),
    refuse: ({ detail, text }) => settle(detail ?? text),
  };
  const patience = { timeoutMs: request.timeoutMs || DEFAULT_TIMEOUT_MS, retry: NO_RETRIES };
  const forwarding = new Forwarding(requester, cluster, patience, ANY_ENDPOINT, request.dialled);
  forwarding.start();
  return { cancel };
}
