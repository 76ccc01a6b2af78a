import { z } from 'zod';
import { atMostEntries, fields, labels, mapOf, port, textOrEmpty, uint32 } from '../schema/fields.ts';
import { dnsLabel, ipOrDomain, objectName, UNIX_PREFIX, unixSocket } from '../schema/names.ts';
import { ruled, unsupported } from '../schema/notes.ts';

export const workloadEntrySpec = ruled(
  fields({
    address: textOrEmpty(
      (address) => (address.startsWith(UNIX_PREFIX) ? unixSocket(address) : ipOrDomain(address)),
      z.string().max(256),
    ),
    ports: atMostEntries(128, mapOf(dnsLabel, port)),
    labels: atMostEntries(256, labels),
    network: unsupported(z.string().max(2048), 'every address is taken to be reachable directly'),
    locality: z.string().max(2048),
    weight: uint32,
    serviceAccount: textOrEmpty(objectName),
  }),
  ({ address, network, ports = {} }, report) => {
    if (!address && !network) report.error('is required', 'address');
    if (address?.startsWith(UNIX_PREFIX) && Object.keys(ports).length > 0) {
      report.error('a Unix socket has no ports', 'ports');
    }
  },
);

export type WorkloadEntrySpec = z.infer<typeof workloadEntrySpec>;
