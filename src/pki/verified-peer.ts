import { createHash, type X509Certificate } from 'node:crypto';
import { Peer } from '#proto/common';
import { messageOf } from '../base/errors.ts';
import * as der from './der.ts';
import { parseSpiffeId, type SpiffeId } from './spiffe.ts';
import { expiryOf, EXTENSION, fieldsOf, NAME_TAG } from './x509.ts';

/** The other end of an mTLS connection. One object is shared by all connections that show the same certificate. */
export interface VerifiedPeer extends SpiffeId {
  /** The SPIFFE URI. */
  readonly id: string;
  /** `namespace` and `identity` come from `id`. The rest is empty if another mesh's CA made the certificate. */
  readonly peer: Peer;
  /** Of the certificate's DER, in hex. */
  readonly sha256: string;
  /** In milliseconds since the epoch. */
  readonly expiresAt: number;
  /** `keyIdOf` the root that vouches for it, once a trust bundle has found one. */
  readonly root?: string;
}

const MAX_DESCRIPTION_BYTES = 4096;

/** What a workload's certificate says. The caller answers for its signature. */
export function readWorkloadCertificate(
  certificate: Pick<X509Certificate, 'raw' | 'ca' | 'validTo'>,
): VerifiedPeer | Error {
  if (certificate.ca) return new Error('the certificate is that of a CA, not of a workload');
  try {
    const { extensions } = fieldsOf(certificate);
    const names = extensions.get(EXTENSION.subjectAltName);
    const uris = names ? der.itemsOf(der.decode(names)).filter((name) => der.hasTag(name, NAME_TAG.uri)) : [];
    const id = uris.length === 1 && uris[0] ? der.bytesOf(uris[0]).toString('latin1') : '';
    const parts = parseSpiffeId(id);
    if (!parts) return new Error('the certificate does not name exactly one workload by a SPIFFE id');

    const description = extensions.get(EXTENSION.peer);
    if (description && description.length > MAX_DESCRIPTION_BYTES) {
      return new Error(`the certificate of ${id} describes its workload in over ${MAX_DESCRIPTION_BYTES} bytes`);
    }
    const peer = description ? Peer.decode(der.bytesOf(der.decode(description))) : Peer.create();
    return {
      id,
      ...parts,
      peer: { ...peer, namespace: parts.namespace, identity: id },
      sha256: createHash('sha256').update(certificate.raw).digest('hex'),
      expiresAt: expiryOf(certificate),
    };
  } catch (error) {
    return new Error(`the certificate cannot be read: ${messageOf(error)}`);
  }
}
