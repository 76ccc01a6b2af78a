// Deckhouse's ServiceWithHealthchecks: a Service's spec, and the probes that decide which pods are behind it.
import { z } from 'zod';
import { isEditableHeader } from '../../base/headers.ts';
import type { ResourceOf } from '../resource.ts';
import { count, fields, flag, port, string, text, textOrEmpty } from '../schema/fields.ts';
import { expecting, headerName, objectName } from '../schema/names.ts';
import { ruled } from '../schema/notes.ts';
import { forbid } from '../schema/rules.ts';
import { checkServiceType, serviceFields } from './service.ts';

const MAX_SECONDS = 108_000;
const MAX_PROBES = 32;
const MAX_HEADERS = 64;
const BLOCKS = { TCP: 'tcp', HTTP: 'http', PostgreSQL: 'postgreSQL' } as const;

/** What a PostgreSQL probe reads of its Secret. */
export const PROBE_SECRET_KEYS = ['user', 'password', 'tlsMode', 'clientCert', 'clientKey', 'caCert'] as const;

const seconds = count.max(MAX_SECONDS);
const printable = (what: string) => expecting(`${what} (printable ASCII without spaces)`, (t) => /^[!-~]*$/.test(t));
const headerValue = (value: string): string | undefined =>
  /^[\t -~]*$/.test(value) ? undefined : 'must be printable ASCII';
const probeHeader = (name: string): string | undefined =>
  headerName(name) ??
  (name.toLowerCase() === 'host' || isEditableHeader(name) ? undefined : 'is written by the prober itself');

const http = fields({
  path: text(printable('a path'), string.max(2048)),
  method: z.enum(['GET', 'HEAD']),
  scheme: z.enum(['HTTP', 'HTTPS']),
  host: text(printable('a host'), string.max(260)),
  httpHeaders: z.array(z.object({ name: text(probeHeader), value: text(headerValue) })).max(MAX_HEADERS),
  caCert: textOrEmpty((pem) => (pem.includes('-----BEGIN CERTIFICATE-----') ? undefined : 'must be PEM')),
  insecureSkipTLSVerify: flag,
  code: z.array(z.int32().min(200).max(599)),
}).extend({ targetPort: port });

const postgreSQL = fields({ dbName: string, query: string, authSecretName: textOrEmpty(objectName) }).extend({
  targetPort: port,
});

const probe = ruled(
  fields({
    timeoutSeconds: seconds.min(1),
    successThreshold: count.min(1),
    failureThreshold: count.min(1),
    tcp: z.object({ targetPort: port }),
    http,
    postgreSQL,
  }).extend({ mode: z.enum(['TCP', 'HTTP', 'PostgreSQL']) }),
  (value, report) => {
    const own = BLOCKS[value.mode];
    const others = Object.values(BLOCKS).filter((block) => block !== own);
    if (!value[own]) report.error(`is required for mode ${value.mode}`, own);
    forbid(value, others, `for mode ${value.mode}`, report);
  },
);

const healthcheck = fields({
  initialDelaySeconds: seconds,
  periodSeconds: seconds.min(1),
  probes: z.array(probe).max(MAX_PROBES),
});

const spec = serviceFields.extend({ healthcheck: healthcheck.optional() });

export type CheckedSpec = z.infer<typeof spec>;
export type Probe = z.infer<typeof probe>;
export type HttpProbe = z.infer<typeof http>;
export type PostgresProbe = z.infer<typeof postgreSQL>;
export type CheckedService = ResourceOf<'ServiceWithHealthchecks'>;

export const isHeadless = ({ clusterIP, clusterIPs }: CheckedSpec): boolean =>
  (clusterIP || clusterIPs?.[0]) === 'None';

export const serviceWithHealthchecksSpec = ruled(spec, checkServiceType, (value, report) => {
  if (value.type === 'ExternalName') report.error('cannot be ExternalName, which has no pods to probe', 'type');
  if (Object.keys(value.selector ?? {}).length === 0) report.error('is required', 'selector');
  if (isHeadless(value)) report.warning('with None, nothing is probed and the Service gets no endpoints', 'clusterIP');
});

/** Those that are run. */
export const probesOf = (checked: CheckedSpec): Probe[] =>
  checked.publishNotReadyAddresses || isHeadless(checked) ? [] : (checked.healthcheck?.probes ?? []);

export const portOfProbe = (each: Probe): number => each[BLOCKS[each.mode]]?.targetPort ?? 0;

/** The Service that it would be if every probe passed. */
export function plainServiceOf({ metadata, spec: checked }: CheckedService): ResourceOf<'Service'> {
  const plain = { ...checked };
  delete plain.healthcheck;
  if (isHeadless(checked)) delete plain.selector;
  return { kind: 'Service', apiVersion: 'v1', metadata, spec: plain };
}
