// What would happen to a request, worked out by the code that proxies run.
import { type Explanation, type Outcome, type Verdict } from './explain/explanation.ts';
import { enterByGateway, likeliest } from './explain/gateway.ts';
import { followRoutes } from './explain/outbound.ts';
import { goDirect } from './explain/plain-caller.ts';
import type { Question } from './explain/question.ts';
import { startTrips } from './explain/trip.ts';
import { type InspectedMesh, sharingWork } from './mesh.ts';

export type { Explanation } from './explain/explanation.ts';
export { formatExplanation } from './explain/format.ts';
export { parseQuestion, type Question, questionSchema } from './explain/question.ts';

/** Throws an InputError if the question names no caller or no URL that can be used. */
export function explain(mesh: InspectedMesh, question: Question): Explanation {
  return sharingWork(() => {
    const trips = startTrips(mesh, question);
    const trip = question.ingress ? likeliest(trips) : trips[0];
    const journey = trip.viaGateway ? enterByGateway(trip) : trip.caller.meshed ? followRoutes(trip) : goDirect(trip);
    const outcomes: Outcome[] = journey.outcome
      ? [journey.outcome]
      : journey.destinations.flatMap(({ outcome, workloads }) => outcome ?? workloads.map((each) => each.outcome));
    const [verdict = 'unreachable', other] = new Set<Verdict>(outcomes.map((each) => each.verdict));
    return {
      verdict: other ? 'mixed' : verdict,
      summary: [...new Set(outcomes.map(({ reason }) => reason))].join('; '),
      caller: { name: trip.callerName, identity: trip.peer?.principal },
      request: trip.request ? `${question.method} ${question.url}` : question.url,
      ...journey,
      notes: [...trip.notes],
    };
  });
}
