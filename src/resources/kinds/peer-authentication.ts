import { z } from 'zod';
import { fields, mapOf, portProblem } from '../schema/fields.ts';
import { ruled } from '../schema/notes.ts';
import { quote } from '../schema/rules.ts';
import { matchLabelsSelector } from '../schema/selectors.ts';

const mutualTls = fields({ mode: z.enum(['UNSET', 'DISABLE', 'PERMISSIVE', 'STRICT']) });

export const peerAuthenticationSpec = ruled(
  fields({
    selector: matchLabelsSelector,
    mtls: mutualTls,
    portLevelMtls: mapOf(
      (key) => (/^\d+$/.test(key) ? portProblem(Number(key)) : `${quote(key)} is not a port number`),
      mutualTls,
    ),
  }),
  ({ selector, portLevelMtls }, report) => {
    if (!portLevelMtls) return;
    if (Object.keys(portLevelMtls).length === 0) report.error('must have at least one port', 'portLevelMtls');
    if (Object.keys(selector?.matchLabels ?? {}).length === 0) report.error('requires a selector', 'portLevelMtls');
  },
);

export type PeerAuthenticationSpec = z.infer<typeof peerAuthenticationSpec>;
