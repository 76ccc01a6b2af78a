// The status of a ServiceWithHealthchecks, which the node agents and the controller write together.
import { z } from 'zod';
import type { ServiceHealth } from '../base/mesh-view.ts';

export const CHILD_CONDITION = 'ChildServiceReady';

const endpointStatus = z.object({
  podName: z.string(),
  nodeName: z.string(),
  ready: z.boolean().default(false),
  probesSuccessful: z.boolean().default(false),
  failedProbes: z.array(z.string()).default([]),
  lastProbeTime: z.string().optional(),
});

const healthStatus = z
  .looseObject({
    endpointStatuses: z.array(endpointStatus).catch([]),
    conditions: z.array(z.record(z.string(), z.unknown())).catch([]),
  })
  .catch({ endpointStatuses: [], conditions: [] });

export type EndpointStatus = z.infer<typeof endpointStatus>;
export type HealthStatus = z.infer<typeof healthStatus>;

/** What is malformed counts as absent, and so is written anew. */
export const readHealthStatus = (status: unknown): HealthStatus => healthStatus.parse(status);

export function healthOfStatus(status: unknown): ServiceHealth {
  const { endpointStatuses, conditions } = readHealthStatus(status);
  const refusal = conditions.find((each) => each.type === CHILD_CONDITION && each.status === 'False')?.message;
  return {
    endpoints: endpointStatuses.map(({ podName: name, ready, failedProbes }) => ({ name, ready, failedProbes })),
    problem: typeof refusal === 'string' ? refusal : undefined,
  };
}
