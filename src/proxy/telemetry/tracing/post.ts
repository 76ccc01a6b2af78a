// One export. It goes through the engine's own clusters, so a collector may be a STRICT service of the mesh.
import { Destination } from '#proto/routing';
import type { Collector } from '#proto/telemetry';
import { joinHostPort } from '../../../base/address.ts';
import { getHeader, headersOf, setHeader, toFieldValue } from '../../../base/headers.ts';
import { ANY_ENDPOINT, Forwarding } from '../../http/forwarding.ts';
import { RequestBody } from '../../http/request-body.ts';
import { NO_RETRIES } from '../../http/retry-rules.ts';
import type { RequestHead } from '../../message.ts';
import type { Services } from '../../upstream/services.ts';
import { type Caller, RequestRecord } from '../records.ts';
import { valueOfTag } from './otlp.ts';
import { type Receipt, readReceipt } from './receipt.ts';
import { randomId } from './trace-context.ts';

/** Of an answer. The rest is read and dropped. */
const MAX_KEPT_BYTES = 16 * 1024;

function headOf({ host, port, path, headers: configured }: Collector, length: number): RequestHead {
  const headers = headersOf({
    'content-type': 'application/json',
    'user-agent': 'weft',
    // Unsampled, or the collector's own proxy would trace each export, and export that.
    traceparent: `00-${randomId(32)}-${randomId(16)}-00`,
  });
  for (const header of configured) setHeader(headers, header.name, toFieldValue(valueOfTag(header)));
  return {
    method: 'POST',
    scheme: 'http',
    authority: joinHostPort(host, port),
    path: path.replace(/[^\x21-\x7e]/g, (text) => Buffer.from(text).toString('hex').replace(/../g, '%$&')),
    query: '',
    headers,
    length,
    ended: false,
    upgrade: false,
    version: 'HTTP/1.1',
  };
}

export function post(services: Services, caller: Caller, collector: Collector, payload: Buffer): Promise<Receipt> {
  const { host, port, timeoutMs } = collector;
  const { cluster } = services.resolve(Destination.create({ host, port }), port);
  if (!cluster)
    return Promise.resolve({ taken: false, cause: 'this workload sees no such service and port', retryable: false });
  const head = headOf(collector, payload.length);
  const body = new RequestBody({ pause() {}, resume() {} });
  body.write(payload, 0, payload.length);
  body.end(undefined);
  return new Promise<Receipt>((resolve) => {
    let status = 0;
    let retryAfter: string | undefined;
    let answer = Buffer.alloc(0);
    const end = (): void => resolve(readReceipt(status, retryAfter, answer.toString()));
    new Forwarding(
      {
        head,
        body,
        record: new RequestRecord(caller, head, false),
        inform() {},
        respond(response) {
          status = response.status;
          retryAfter = getHeader(response.headers, 'retry-after');
          if (response.ended) end();
        },
        write(data, start, stop) {
          if (answer.length < MAX_KEPT_BYTES) answer = Buffer.concat([answer, data.subarray(start, stop)]);
          return true;
        },
        end,
        // An answer that is cut short has still said whether the spans were taken.
        refuse: ({ detail, text }) =>
          status ? end() : resolve({ taken: false, cause: detail ?? text, retryable: true }),
      },
      cluster,
      { timeoutMs, retry: NO_RETRIES },
      ANY_ENDPOINT,
      { address: host, port, byName: true },
    ).start();
  }).finally(() => body.forget());
}
