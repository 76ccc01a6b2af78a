import { z } from 'zod';
import { fields, port, text, textOrEmpty } from './fields.ts';
import { dnsLabel, wildcardDomain } from './names.ts';

export const portSelector = z.object({ number: port });

export const destination = fields({ subset: textOrEmpty(dnsLabel), port: portSelector }).extend({
  host: text((host) => (host === '*' ? 'a destination cannot be "*"' : wildcardDomain(host))),
});

export type Destination = z.infer<typeof destination>;
