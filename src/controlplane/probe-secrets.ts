// Gives each health-check agent the credentials of its own node's probes. With a right to get Secrets by name, any
// node could have read the CA's.
import { status } from '@grpc/grpc-js';
import type { GetProbeSecretRequest, GetProbeSecretResponse, ProbeSecretServiceServer } from '#proto/healthcheck';
import { messageOf } from '../base/errors.ts';
import type { VerifiedPeer } from '../pki/verified-peer.ts';
import type { SecretContent } from '../resources/kinds/secret.ts';
import { PROBE_SECRET_KEYS } from '../resources/kinds/service-with-healthchecks.ts';
import { spiffeIdOf } from './compile/identity.ts';
import type { Mesh } from './compile/mesh.ts';
import { needsSecret } from './compile/probe-access.ts';

/** Each goes on to the API server. An agent that is put off keeps what it has, and asks again. */
const MAX_READS_AT_ONCE = 64;

/** Nothing if there is no such Secret. */
export type ReadSecret = (name: GetProbeSecretRequest) => Promise<Partial<SecretContent> | undefined>;

type Call = Parameters<ProbeSecretServiceServer['getProbeSecret']>[0];

function replyOf(secret: Partial<SecretContent> | undefined): GetProbeSecretResponse {
  const used = Object.entries(secret?.data ?? {}).filter(([key]) => PROBE_SECRET_KEYS.some((each) => each === key));
  return { exists: secret !== undefined, type: secret?.type ?? '', data: Object.fromEntries(used) };
}

export function probeSecretService(
  mesh: Mesh,
  read: ReadSecret,
  authenticate: (call: Call) => VerifiedPeer | Error,
): ProbeSecretServiceServer {
  let underWay = 0;
  return {
    getProbeSecret(call, done) {
      const caller = authenticate(call);
      if (caller instanceof Error) return done({ code: status.UNAUTHENTICATED, details: caller.message });
      const pod = mesh.store.find('Pod', caller.namespace, caller.peer.name);
      if (!pod || spiffeIdOf(pod, mesh.trustDomain) !== caller.id || !needsSecret(mesh, pod, call.request))
        return done({ code: status.PERMISSION_DENIED, details: "no probe on the caller's node names this Secret" });
      if (underWay >= MAX_READS_AT_ONCE)
        return done({ code: status.RESOURCE_EXHAUSTED, details: 'too many Secrets are being read' });
      underWay++;
      void read(call.request)
        .finally(() => underWay--)
        .then(
          (secret) => done(null, replyOf(secret)),
          (error: unknown) => done({ code: status.UNAVAILABLE, details: messageOf(error) }),
        );
    },
  };
}
