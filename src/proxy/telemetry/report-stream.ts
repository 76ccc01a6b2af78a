// The stream of reports. It shares the connection of discovery, so it costs no handshake and reaches the same replica.
import { type ChannelInterface, type ClientDuplexStream, credentials } from '@grpc/grpc-js';
import {
  type EjectedEndpoint,
  ReportRequest,
  type ReportResponse,
  ReportServiceClient,
  type Traffic,
} from '#proto/telemetry';
import { backoffMs } from '../../base/backoff.ts';
import { Tap } from './tap.ts';

const RETRY_BASE_MS = 1000;
const RETRY_MAX_MS = 60_000;
const NO_EJECTIONS = JSON.stringify([]);

export class ReportStream {
  /** Present while the control plane wants one. */
  tap: Tap | undefined;
  readonly #client: ReportServiceClient;
  #call: ClientDuplexStream<ReportRequest, ReportResponse> | undefined;
  #retry: NodeJS.Timeout | undefined;
  #failures = 0;
  #sentEjections = NO_EJECTIONS;

  constructor(channel: ChannelInterface) {
    // The channel brings its own address and credentials, and these are not used.
    this.#client = new ReportServiceClient('', credentials.createInsecure(), { channelOverride: channel });
    this.#open();
  }

  /** Says nothing if there is nothing new. */
  report(traffic: Traffic[], endpoints: EjectedEndpoint[]): void {
    const described = JSON.stringify(endpoints);
    const ejections = described === this.#sentEjections ? undefined : { endpoints };
    if ((traffic.length > 0 || ejections) && this.#send({ traffic, ejections })) this.#sentEjections = described;
  }

  close(): void {
    const call = this.#call;
    this.#call = undefined;
    call?.cancel();
    clearTimeout(this.#retry);
    this.#setTap(false);
  }

  /** Reports are of the present, so one that cannot go now is dropped. */
  #send(report: Partial<ReportRequest>): boolean {
    if (!this.#call || this.#call.writableLength > 1) return false;
    this.#call.write(ReportRequest.create(report));
    return true;
  }

  #open(): void {
    const call = (this.#call = this.#client.report());
    const lose = (): void => {
      if (this.#call !== call) return;
      this.close();
      this.#retry = setTimeout(() => this.#open(), backoffMs(this.#failures++, RETRY_BASE_MS, RETRY_MAX_MS)).unref();
    };
    this.#sentEjections = NO_EJECTIONS;
    call
      .on('data', ({ tap }: ReportResponse) => this.#call === call && this.#setTap(tap))
      .on('error', lose)
      .on('end', lose);
  }

  #setTap(wanted: boolean): void {
    if (!wanted) this.tap?.stop();
    this.tap = wanted ? (this.tap ?? new Tap((report) => this.#send(report))) : undefined;
  }
}
