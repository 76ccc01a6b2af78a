// The controller's part of a status.
import { isDeepStrictEqual } from 'node:util';
import { timestamp } from '../../base/timestamp.ts';
import { CHILD_CONDITION, type EndpointStatus } from '../../resources/health-status.ts';
import type { Service } from './child-service.ts';
import type { Checked } from './objects.ts';

export interface ChildState {
  /** If it is ours. */
  readonly service?: Service;
  readonly fault?: { readonly reason: 'NameTaken' | 'Refused'; readonly message: string };
}

/** A merge patch for the status. Nothing if it is as it should be. */
export function statusPatch(
  { metadata, status }: Checked,
  { service, fault }: ChildState,
  endpointStatuses: EndpointStatus[],
): object | undefined {
  const observedGeneration = metadata.generation;
  const endpoints = endpointStatuses.length;
  const readyEndpoints = endpointStatuses.filter(({ ready }) => ready).length;
  const allReady = endpoints > 0 && readyEndpoints === endpoints;
  const condition = (type: string, holds: boolean, reason: string, message: string): Record<string, unknown> => {
    const value = holds ? 'True' : 'False';
    const since = status.conditions.find((each) => each.type === type && each.status === value)?.lastTransitionTime;
    return { type, status: value, reason, message, observedGeneration, lastTransitionTime: since ?? timestamp() };
  };
  const count = `${readyEndpoints} of ${endpoints} endpoints are ready`;
  const ours = [
    condition('Ready', allReady, allReady ? 'AllEndpointsAreReady' : 'NotAllEndpointsAreReady', count),
    condition(CHILD_CONDITION, !fault, fault?.reason ?? 'ChildServiceIsReady', fault?.message ?? ''),
  ];
  // Each keeps its place, so that the order never makes a difference.
  const conditions = [
    ...status.conditions.map((each) => ours.find(({ type }) => type === each.type) ?? each),
    ...ours.filter(({ type }) => !status.conditions.some((each) => each.type === type)),
  ];
  const balancer = service?.status?.loadBalancer ?? {};
  const wanted = {
    clusterIP: service?.spec.clusterIP ?? null,
    loadBalancer: Object.keys(balancer).length > 0 ? balancer : null,
    healthcheckCondition: { observedGeneration, endpoints, readyEndpoints },
    endpointStatuses,
    conditions,
  };
  const isCurrent = Object.entries(wanted).every(([key, value]) => isDeepStrictEqual(status[key] ?? null, value));
  return isCurrent ? undefined : wanted;
}
