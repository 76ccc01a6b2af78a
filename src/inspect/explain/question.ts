import { z } from 'zod';
import { InputError } from '../../base/errors.ts';
import { isToken } from '../../base/headers.ts';

const name = z.string().min(1).max(512);
const text = z.string().min(1).max(65_536);
const isHeaderLine = (line: string): boolean => line.includes(':') && isToken(line.slice(0, line.indexOf(':')));

export const questionSchema = z
  .strictObject({
    /** A workload or its owner, as `name` or `namespace/name`. */
    from: name.optional(),
    /** With `labels`, describes a meshed caller that need not exist. */
    serviceAccount: name.optional(),
    labels: z.record(name, z.string().max(512)).optional(),
    /** A caller outside the mesh. */
    plaintext: z.boolean().optional(),
    /** A client of the ingress gateway, which `from` may name. With it, `https://` is a request too. */
    ingress: z.boolean().optional(),
    /** For names that give none. */
    namespace: name.default('default'),
    sourceIp: z.union([z.ipv4(), z.ipv6()], 'is not an IP address').optional(),
    method: name.refine(isToken, 'is not an HTTP method').default('GET'),
    /** `http://` for a request; `https://`, `tls://`, `tcp://` or `host:port` for a connection. */
    url: text,
    headers: z.array(text.refine(isHeaderLine, 'is not of the form "Name: value"')).max(100).default([]),
    token: text.optional(),
    /** Those of a token that is taken to be well signed. */
    claims: z.record(z.string(), z.unknown()).optional(),
  })
  .refine(
    ({ from, serviceAccount, labels, plaintext, ingress }) =>
      [from ?? ingress, serviceAccount ?? labels, plaintext].filter(Boolean).length === 1,
    'name one caller: a workload, a service account or labels, a plaintext outsider, or a client of the gateway',
  )
  .refine(({ token, claims }) => !token || !claims, 'give a token or claims, not both');

export type Question = z.output<typeof questionSchema>;

export function parseQuestion(value: unknown): Question {
  const { data, error } = questionSchema.safeParse(value);
  if (data) return data;
  throw new InputError(
    error.issues.map(({ path, message }) => [path.join('.'), message].filter(Boolean).join(': ')).join('; '),
  );
}
