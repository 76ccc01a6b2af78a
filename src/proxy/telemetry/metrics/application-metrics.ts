// The application's own metrics, passed on after the proxy's. They are streamed, since they can be large.
import { once } from 'node:events';
import { type IncomingMessage, get } from 'node:http';
import type { ScrapeTarget } from '#proto/telemetry';
import { toTextFormat } from './text-format.ts';

/** Or half of what the scraper waits, so that a hanging application does not cost the proxy's metrics too. */
const MAX_TIMEOUT_MS = 5000;
const MAX_LINE_BYTES = 64 * 1024;
const NEWLINE = 0x0a;
const READABLE_TYPE = /^(text\/plain|application\/openmetrics-text|application\/octet-stream|$)/;
/** Marks the proxy's own request, in case the annotations lead back to it. */
export const MERGING_HEADER = 'x-weft-merging';

/** Yields only whole lines, so that what came before a failure can still be read. Throws on a failure. */
export async function* readApplicationMetrics(
  host: string,
  { port, path }: ScrapeTarget,
  patienceMs: number,
): AsyncGenerator<string> {
  const headers = { accept: 'text/plain;version=0.0.4', [MERGING_HEADER]: '1' };
  const signal = AbortSignal.timeout(Math.ceil(Math.min(patienceMs / 2, MAX_TIMEOUT_MS)));
  const request = get({ host, port, path, headers, agent: false, signal });
  try {
    const [response] = (await once(
      request.on('error', () => {}),
      'response',
    )) as [IncomingMessage];
    const { 'content-type': type = '', 'content-encoding': encoding = 'identity' } = response.headers;
    if (response.statusCode !== 200) throw new Error(`it answered ${response.statusCode}`);
    if (!READABLE_TYPE.test(type) || encoding !== 'identity') throw new Error(`it answered ${type} (${encoding})`);
    const openMetrics = type.startsWith('application/openmetrics-text');
    const convert = (line: string): string => {
      const converted = toTextFormat(line, openMetrics);
      if (converted === undefined) throw new Error("its page is not in Prometheus's text format");
      return converted;
    };
    const readable = (lines: Buffer): string => lines.toString().split('\n').map(convert).join('');
    let rest = Buffer.alloc(0);
    for await (const chunk of response as AsyncIterable<Buffer>) {
      const bytes = Buffer.concat([rest, chunk]);
      const whole = bytes.lastIndexOf(NEWLINE) + 1;
      rest = bytes.subarray(whole);
      if (rest.length > MAX_LINE_BYTES) throw new Error(`a line is over ${MAX_LINE_BYTES} bytes`);
      yield readable(bytes.subarray(0, whole));
    }
    yield readable(rest);
  } finally {
    request.destroy();
  }
}
