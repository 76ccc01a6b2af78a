// The three kinds of Kubernetes that one cluster of a mesh reads from another, cut down to what discovery needs.
import { z } from 'zod';
import { API } from '../../kube/objects.ts';
import { shortName } from '../../resources/schema/names.ts';
import { listOf, MAX_PORTS, portNumber } from './documents.ts';

export const SERVICE_NAME_LABEL = 'kubernetes.io/service-name';
/** Of a workload of a local mesh. */
export const SIDECAR_PORT_ANNOTATION = 'weft.mesh/sidecar-port';
export const MAX_SLICE_ENDPOINTS = 1000;

const name = z.string().max(253);
const label = z.string().refine((text) => !shortName(text));
const strings = z.record(z.string(), z.string()).optional();
const metadata = z.object({ name, namespace: label, labels: strings, annotations: strings });

const service = z.object({
  metadata: metadata.extend({ name: label }),
  spec: z.object({
    ports: listOf(
      z.object({ name: name.optional(), port: portNumber, protocol: name.optional(), appProtocol: name.optional() }),
      MAX_PORTS,
    ),
  }),
});

const endpoint = z.object({
  addresses: listOf(name, 100),
  conditions: z.object({ ready: z.boolean(), serving: z.boolean(), terminating: z.boolean() }).partial().optional(),
  targetRef: z.object({ name: name.optional() }).optional(),
  zone: name.optional(),
});

const slice = z.object({
  metadata,
  ports: listOf(z.object({ name: name.optional(), port: portNumber.optional() }), MAX_PORTS),
  endpoints: listOf(endpoint, MAX_SLICE_ENDPOINTS),
});

const pod = z.object({
  metadata,
  spec: z.object({
    serviceAccountName: name.regex(/^[a-z\d][a-z\d.-]*$/).optional(),
  }),
});

export const SHARED_KINDS = {
  services: { type: API.Service, schema: service },
  slices: { type: API.EndpointSlice, schema: slice },
  pods: { type: API.Pod, schema: pod },
};

export type SharedKind = keyof typeof SHARED_KINDS;
export const SHARED_KIND_NAMES = Object.keys(SHARED_KINDS) as SharedKind[];
export type SharedObject<K extends SharedKind = SharedKind> = z.output<(typeof SHARED_KINDS)[K]['schema']>;
/** Each kind's, by `namespace/name`. */
export type SharedObjects = { [K in SharedKind]: Map<string, SharedObject<K>> };

export const noObjects = (): SharedObjects => ({ services: new Map(), slices: new Map(), pods: new Map() });
