// Kubernetes' Ingress and IngressClass, networking.k8s.io/v1. Only what the API server refuses too is an error here.
import { isIP } from 'node:net';
import { z } from 'zod';
import { fields, filled, portOrZero, string, strings, text, textOrEmpty } from '../schema/fields.ts';
import { objectName, shortName, type TextCheck } from '../schema/names.ts';
import { ruled, unsupported } from '../schema/notes.ts';
import { atLeastOne, atMostOne, quote } from '../schema/rules.ts';

export const ingressHost: TextCheck = (host) =>
  isIP(host) || objectName(host.replace(/^\*\./, ''))
    ? `${quote(host)} is not a lower-case DNS name, with at most '*.' before it`
    : undefined;

const reference = fields({ apiGroup: string }).extend({ kind: filled, name: filled });

const servicePort = ruled(fields({ name: string, number: portOrZero }), ({ name, number }, report) => {
  if (Boolean(name) === Boolean(number)) report.error('must set either name or number');
});

const backend = ruled(
  fields({
    service: z.object({ name: text(shortName), port: servicePort }),
    resource: unsupported(reference, 'its requests get 503'),
  }),
  atLeastOne('service', 'resource'),
  atMostOne('service', 'resource'),
);

const path = ruled(
  fields({ path: string }).extend({ pathType: z.enum(['Exact', 'Prefix', 'ImplementationSpecific']), backend }),
  ({ path = '', pathType }, report) => {
    if (!path.startsWith('/') && (path !== '' || pathType !== 'ImplementationSpecific'))
      report.error("must start with '/'", 'path');
  },
);

export const ingressSpec = ruled(
  fields({
    ingressClassName: text(objectName),
    defaultBackend: backend,
    tls: z.array(fields({ hosts: strings, secretName: string })),
    rules: z.array(fields({ host: textOrEmpty(ingressHost), http: z.object({ paths: z.array(path).min(1) }) })),
  }),
  atLeastOne('rules', 'defaultBackend'),
);

export const ingressClassSpec = fields({
  controller: string,
  parameters: unsupported(reference.extend({ scope: string.optional(), namespace: string.optional() })),
});

export type IngressBackend = z.infer<typeof backend>;
export type IngressPath = z.infer<typeof path>;
