import { z } from 'zod';
import { LOG_ATTRIBUTES, parseLogFilter } from '../../base/log-filter.ts';
import { duration, fields, filled, flag, percent, string } from '../schema/fields.ts';
import { marked, ruled, unsupported } from '../schema/notes.ts';
import { atMostOne } from '../schema/rules.ts';
import { oneTarget, policyTarget } from '../schema/selectors.ts';

const mode = z.enum(['CLIENT_AND_SERVER', 'CLIENT', 'SERVER']);
const match = fields({ mode });
const providers = z.array(z.object({ name: filled }));
const namedValue = fields({ defaultValue: string }).extend({ name: filled });

export const customTag = ruled(
  fields({
    literal: z.object({ value: filled }),
    environment: namedValue,
    header: namedValue,
    formatter: unsupported(z.object({ value: filled }), 'the tag is left out'),
  }),
  atMostOne('literal', 'environment', 'header', 'formatter'),
);

const tracing = fields({
  match,
  providers,
  randomSamplingPercentage: percent,
  disableSpanReporting: flag,
  disableContextPropagation: flag,
  customTags: z.record(filled, customTag),
  useRequestIdForTraceSampling: unsupported(flag),
  enableIstioTags: flag,
});

const metric = z.enum([
  'ALL_METRICS',
  'REQUEST_COUNT',
  'REQUEST_DURATION',
  'REQUEST_SIZE',
  'RESPONSE_SIZE',
  'TCP_OPENED_CONNECTIONS',
  'TCP_CLOSED_CONNECTIONS',
  'TCP_SENT_BYTES',
  'TCP_RECEIVED_BYTES',
  'GRPC_REQUEST_MESSAGES',
  'GRPC_RESPONSE_MESSAGES',
]);

const tagOverride = ruled(
  fields({ operation: z.enum(['UPSERT', 'REMOVE']), value: string }),
  ({ operation = 'UPSERT', value }, report) => {
    if (operation === 'UPSERT' && !value) report.error('is required when operation is UPSERT', 'value');
    if (operation === 'REMOVE' && value) report.error('cannot be set when operation is REMOVE', 'value');
  },
);

const metrics = fields({
  providers,
  overrides: z.array(
    fields({
      match: ruled(fields({ metric, customMetric: filled, mode }), atMostOne('metric', 'customMetric')),
      disabled: flag,
      tagOverrides: z.record(string, tagOverride),
    }),
  ),
  reportingInterval: duration,
});

const expression = marked(string, {
  level: 'unsupported',
  note: `everything is logged; Weft reads comparisons and string tests of ${LOG_ATTRIBUTES.join(', ')}`,
  only: { label: 'other CEL', test: (text) => !parseLogFilter(String(text)) },
});

const accessLogging = fields({ match, providers, disabled: flag, filter: fields({ expression }) });

export const telemetrySpec = ruled(
  fields({
    ...policyTarget,
    tracing: z.array(tracing),
    metrics: unsupported(z.array(metrics), "Istio's standard metrics are always served, unchanged"),
    accessLogging: z.array(accessLogging),
  }),
  oneTarget,
);

export type TelemetrySpec = z.infer<typeof telemetrySpec>;
