import { z } from 'zod';
import { count, duration, fields, milliseconds, text } from '../schema/fields.ts';
import { claimKeys, requestMatch } from '../schema/http-match.ts';
import { headerName } from '../schema/names.ts';
import { ruled } from '../schema/notes.ts';
import { atLeastOne, atMostOne } from '../schema/rules.ts';
import { matchLabelsSelector } from '../schema/selectors.ts';

const MAX_PERIOD_MS = 24 * 3600e3;

/** What gets a bucket of its own. */
const key = ruled(
  fields({ identity: z.literal(true), address: z.literal(true), header: text(headerName) }),
  atMostOne('identity', 'address', 'header'),
  atLeastOne('identity', 'address', 'header'),
);

const match = ruled(requestMatch, (conditions, report) => {
  for (const at of claimKeys(conditions)) report.error('a limit cannot match JWT claims', ...at);
});

/** `burst` is the size of the bucket, and defaults to `requests`. Without `key`, all callers share one bucket. */
const limit = fields({ match: z.array(match), burst: count.min(1), key }).extend({
  requests: count.min(1),
  per: ruled(duration, (period, report) => {
    if (milliseconds(period) > MAX_PERIOD_MS) report.error('must be at most 24h');
  }),
});

export const rateLimitSpec = fields({ selector: matchLabelsSelector }).extend({
  limits: z.array(limit).min(1).max(64),
});

export type RateLimitSpec = z.infer<typeof rateLimitSpec>;
