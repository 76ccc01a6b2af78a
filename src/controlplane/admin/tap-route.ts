// A tap as lines of JSON. It lasts for as long as the response does.
import type { ServerResponse } from 'node:http';
import type { ReportServer, TapEvent, TapTarget } from '../reports/server.ts';
import { refusal, type Route } from './http.ts';
import { nameIn } from './view-routes.ts';

const MAX_TAPS = 16;
const MAX_UNSENT_BYTES = 1024 * 1024;
/** Lets the reader tell a quiet workload from a dead connection. */
const HEARTBEAT_MS = 5000;

/** An empty object says only that the tap is on. */
export type TapLine = Partial<TapEvent>;

export function tapRoute(reports: ReportServer): Route {
  let taps = 0;

  function stream(target: TapTarget, response: ServerResponse): void {
    let skipped = 0;
    const send = (line: TapLine): void => {
      skipped += line.skipped ?? 0;
      if (response.writableLength > MAX_UNSENT_BYTES) return void (skipped += line.requests?.length ?? 0);
      response.write(`${JSON.stringify({ ...line, skipped: skipped || undefined })}\n`);
      skipped = 0;
    };
    const tap = reports.tap(target, send);
    const heartbeat = setInterval(() => send({}), HEARTBEAT_MS);
    taps++;
    send({});
    response.on('close', () => {
      taps--;
      tap.stop();
      clearInterval(heartbeat);
    });
  }

  return {
    answer(query) {
      const target = { namespace: nameIn(query, 'namespace'), name: nameIn(query, 'name') };
      if (taps >= MAX_TAPS) return refusal(429, `${MAX_TAPS} taps are running already`);
      return { type: 'application/x-ndjson', body: (response) => stream(target, response) };
    },
  };
}
