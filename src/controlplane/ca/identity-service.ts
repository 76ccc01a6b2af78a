import { type Metadata, status } from '@grpc/grpc-js';
import { Counter, Gauge, type Registry } from 'prom-client';
import type { IdentityServiceServer } from '#proto/identity';
import { messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import { readCsr } from '../../pki/csr.ts';
import { type Authenticator, TokenRefused } from './authenticator.ts';
import type { CertificateAuthority } from './authority.ts';

export interface IdentityServiceOptions {
  authority: CertificateAuthority;
  authenticator: Authenticator;
  metrics: Registry;
  log: Logger;
}

const MAX_TOKEN_LENGTH = 16_384;

class BadRequest extends Error {}

function bearerToken(metadata: Metadata): string {
  const token = /^Bearer (\S+)$/i.exec(String(metadata.get('authorization')[0]))?.[1];
  if (!token) throw new TokenRefused('the call has no bearer token');
  if (token.length > MAX_TOKEN_LENGTH) throw new TokenRefused(`the token is over ${MAX_TOKEN_LENGTH} bytes`);
  return token;
}

function classify(error: unknown): { result: string; code: status; details: string } {
  if (error instanceof TokenRefused) return { result: 'refused', code: status.UNAUTHENTICATED, details: error.message };
  if (error instanceof BadRequest) return { result: 'invalid', code: status.INVALID_ARGUMENT, details: error.message };
  return { result: 'failed', code: status.UNAVAILABLE, details: "the CA cannot sign now: see the control plane's log" };
}

export function identityService(options: IdentityServiceOptions): IdentityServiceServer {
  const { authority, authenticator, metrics, log } = options;
  const requests = new Counter({
    name: 'weft_ca_requests_total',
    help: 'Certificate requests, by result: issued, refused (the token), invalid (the request) or failed.',
    labelNames: ['result'],
    registers: [metrics],
  });
  new Gauge({
    name: 'weft_ca_expiry_timestamp_seconds',
    help: 'When the first certificate between the signing one and its root expires.',
    registers: [metrics],
    collect() {
      this.set(authority.issuer.expiresAt / 1000);
    },
  });

  async function sign(csr: Buffer, metadata: Metadata): Promise<string> {
    // The token comes first, so that a stranger's bytes never reach the ASN.1 parser.
    const caller = await authenticator.authenticate(bearerToken(metadata));
    const publicKey = readCsr(csr);
    if (publicKey instanceof Error) throw new BadRequest(publicKey.message);
    const { chain } = authority.signWorkload(publicKey, caller);
    log.debug({ workload: `${caller.namespace}/${caller.peer.name}` }, 'issued a certificate');
    return chain;
  }

  return {
    signCertificate(call, reply) {
      sign(call.request.csr, call.metadata).then(
        (chain) => {
          requests.inc({ result: 'issued' });
          reply(null, { chain });
        },
        (error: unknown) => {
          const { result, code, details } = classify(error);
          requests.inc({ result });
          log.warn({ from: call.getPeer(), cause: messageOf(error) }, 'did not issue a certificate');
          reply({ code, details });
        },
      );
    },
  };
}
