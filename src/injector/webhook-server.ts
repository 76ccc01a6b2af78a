import type { IncomingMessage, ServerResponse } from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import { InputError, messageOf } from '../base/errors.ts';
import { boundHttpServer, listen, loggedShares, requestDeadlines } from '../base/listen.ts';
import type { Logger } from '../base/log.ts';
import { WEBHOOK_PATHS } from '../kube/injection.ts';
import { type AdmissionReview, type IngressCheck, reviewInjection, reviewResource } from './admission.ts';
import { parseJson } from './pod.ts';
import type { InjectionSettings } from './settings.ts';

export interface WebhookServerOptions {
  /** Every address, if unset. */
  address?: string;
  port: number;
  /** In PEM, `cert` with its chain. Asked at each connection, so that a renewal needs no restart. */
  certificate: () => { cert: string; key: string };
  /** Asked at each pod. */
  settings: () => InjectionSettings;
  /** An Ingress is judged among the others, and only if it is ours. */
  checkIngress?: IngressCheck;
  log: Logger;
}

/** The API server takes objects of up to 3 MiB, and the review of an update holds two. */
const MAX_BODY_BYTES = 7 * 1024 * 1024;
/** For all requests together, since anything in the cluster can connect. */
const MAX_BUFFERED_BYTES = 64 * 1024 * 1024;
/** So that no one caller can make the API server's reviews fail. */
const MAX_BUFFERED_PER_CALLER = 24 * 1024 * 1024;
const MAX_CONNECTIONS = 1024;
/** The API server waits no longer. */
const REQUEST_TIMEOUT_MS = 30_000;
/** Longer than the API server's 90 s, so that it never sends a review on a connection that is closing. */
const IDLE_TIMEOUT_MS = 120_000;
const DRAIN_MS = 5000;

/** Serves both admission webhooks. */
export class WebhookServer {
  readonly #options: WebhookServerOptions;
  readonly #reviewers: Map<string, (review: unknown) => AdmissionReview>;
  readonly #server: https.Server;
  readonly #bufferedBy = new Map<string, number>();
  #cert = '';
  #bufferedBytes = 0;

  constructor(options: WebhookServerOptions) {
    this.#options = options;
    this.#reviewers = new Map([
      [WEBHOOK_PATHS.inject, (review) => reviewInjection(review, options.settings())],
      [WEBHOOK_PATHS.validate, (review) => reviewResource(review, options.checkIngress)],
    ]);
    const limits = {
      handshakeTimeout: REQUEST_TIMEOUT_MS,
      ...requestDeadlines(REQUEST_TIMEOUT_MS),
      keepAliveTimeout: IDLE_TIMEOUT_MS,
    };
    this.#server = https.createServer(limits, (request, response) => this.#receive(request, response));
    boundHttpServer(this.#server, loggedShares(MAX_CONNECTIONS, 'webhook port', options.log));
    this.#server.setTimeout(IDLE_TIMEOUT_MS);
    this.#server.prependListener('connection', () => this.#refreshCertificate());
  }

  /** Resolves to the port. */
  async listen(): Promise<number> {
    const { address, port, log } = this.#options;
    await listen(this.#server, address, port, log);
    return (this.#server.address() as AddressInfo).port;
  }

  /** Reviews under way are answered first. */
  async close(): Promise<void> {
    await new Promise((resolve) => {
      setTimeout(resolve, DRAIN_MS).unref();
      this.#server.close(resolve);
    });
    this.#server.closeAllConnections();
  }

  #refreshCertificate(): void {
    try {
      const { cert, key } = this.#options.certificate();
      if (cert !== this.#cert) this.#server.setSecureContext({ cert, key });
      this.#cert = cert;
    } catch (error) {
      this.#options.log.error({ reason: messageOf(error) }, "cannot load the webhooks' certificate");
    }
  }

  /** Returns whether what is buffered is still within its limits. */
  #count(caller: string, bytes: number): boolean {
    const own = (this.#bufferedBy.get(caller) ?? 0) + bytes;
    if (own > 0) this.#bufferedBy.set(caller, own);
    else this.#bufferedBy.delete(caller);
    this.#bufferedBytes += bytes;
    return own <= MAX_BUFFERED_PER_CALLER && this.#bufferedBytes <= MAX_BUFFERED_BYTES;
  }

  #receive(request: IncomingMessage, response: ServerResponse): void {
    const refuse = (status: number, reason: string): void => {
      response.writeHead(status, { 'content-type': 'text/plain', connection: 'close' }).end(`${reason}\n`);
    };
    const review = this.#reviewers.get(request.url?.split('?')[0] ?? '');
    if (!review) return refuse(404, 'no such webhook');
    if (request.method !== 'POST') return refuse(405, 'a webhook takes POST');

    const chunks: Buffer[] = [];
    let bytes = 0;
    const caller = request.socket.remoteAddress ?? '';
    response.on('close', () => this.#count(caller, -bytes));
    request.on('data', (chunk: Buffer) => {
      if (response.headersSent || response.destroyed) return;
      if (bytes + chunk.length > MAX_BODY_BYTES) return refuse(413, 'the review is too large');
      bytes += chunk.length;
      if (!this.#count(caller, chunk.length)) return refuse(503, 'too many reviews are under way');
      chunks.push(chunk);
    });
    request.on('end', () => {
      if (response.headersSent) return;
      try {
        const answer = JSON.stringify(review(parseJson(Buffer.concat(chunks).toString())));
        response.writeHead(200, { 'content-type': 'application/json' }).end(answer);
      } catch (error) {
        if (error instanceof InputError) return refuse(400, `not an AdmissionReview: ${error.message}`);
        this.#options.log.error({ err: error }, 'a review failed');
        refuse(500, 'the review failed');
      }
    });
  }
}
