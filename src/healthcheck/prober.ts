// Keeps probing the endpoints that it is given, whether they are pods or WorkloadEntries.
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from '../base/log.ts';
import { selects } from '../kube/injection.ts';
import { type CheckedService, isHeadless, probesOf } from '../resources/kinds/service-with-healthchecks.ts';
import { ProbeLoop } from './probe-loop.ts';
import { attempt, describeProbe, type Subject } from './probes/attempt.ts';
import type { SecretReader } from './probes/credentials.ts';

const DEFAULT_DELAY_SECONDS = 10;
const DEFAULT_PERIOD_SECONDS = 10;
/** Each may hold a connection. The limit for one namespace keeps it from using up those of the others. */
const MAX_PROBES = 4096;
const MAX_PROBES_PER_NAMESPACE = 1024;

export interface Target extends Omit<Subject, 'service'> {
  readonly name: string;
  /** Differs for a successor of the same name. */
  readonly id: string;
  /** In milliseconds since the epoch. Unset if it is as old as our knowledge of it. */
  readonly createdAt: number | undefined;
}

export interface Assignment {
  readonly service: CheckedService;
  readonly target: Target;
  /** Whether it gets traffic now, by an earlier prober's verdict. */
  readonly listed?: boolean;
}

export interface Verdict {
  readonly passing: boolean;
  /** Each says which probe, and why. */
  readonly failedProbes: string[];
}

interface Monitor {
  assignment: Assignment;
  readonly createdAt: number;
  readonly loops: ProbeLoop[];
}

const OVER_LIMIT: Verdict = { passing: false, failedProbes: ['not run: there are too many probes here'] };

export const isSelected = (
  { metadata, spec }: CheckedService,
  namespace: string,
  labels: Record<string, string>,
): boolean => metadata.namespace === namespace && selects({ matchLabels: spec.selector }, labels);

const keyOf = ({ service: { metadata }, target }: Assignment): string =>
  [metadata.namespace, metadata.name, target.id, target.address].join(' ');

const settingsOf = ({ service: { spec } }: Assignment): unknown => [spec.healthcheck, probesOf(spec).length];

const verdictOf = ({ assignment, loops }: Monitor): Verdict => ({
  // A headless service lists nobody, though it has no probe that could fail.
  passing: !isHeadless(assignment.service.spec) && loops.every(({ passing }) => passing),
  failedProbes: loops.flatMap(({ probe, reason }) => (reason ? `${describeProbe(probe)}: ${reason}` : [])),
});

export class Prober {
  readonly #secrets: SecretReader;
  readonly #onChange: () => void;
  readonly #log: Logger;
  #monitors = new Map<string, Monitor>();

  constructor(secrets: SecretReader, onChange: () => void, log: Logger) {
    this.#secrets = secrets;
    this.#onChange = onChange;
    this.#log = log;
  }

  /** All that is to be probed from now on. An endpoint whose probes change keeps its verdict until they overturn it. */
  assign(assignments: readonly Assignment[]): void {
    const before = this.#monitors;
    this.#monitors = new Map();
    for (const assignment of this.#withinLimits(assignments, before)) {
      const key = keyOf(assignment);
      const earlier = before.get(key);
      if (earlier && isDeepStrictEqual(settingsOf(earlier.assignment), settingsOf(assignment))) {
        earlier.assignment = assignment;
        before.delete(key);
        this.#monitors.set(key, earlier);
      } else this.#monitors.set(key, this.#start(assignment, earlier));
    }
    for (const { loops } of before.values()) for (const loop of loops) loop.stop();
  }

  /** Of one that is assigned. */
  verdict(assignment: Assignment): Verdict {
    const monitor = this.#monitors.get(keyOf(assignment));
    return monitor ? verdictOf(monitor) : OVER_LIMIT;
  }

  /** Those that are running come first, so that a newcomer never takes their place. */
  #withinLimits(assignments: readonly Assignment[], running: Map<string, Monitor>): Assignment[] {
    const rank = (assignment: Assignment): number => Number(!running.has(keyOf(assignment)));
    const counts = new Map<string, number>();
    let total = 0;
    return [...assignments]
      .sort((a, b) => rank(a) - rank(b))
      .filter(({ service: { metadata, spec } }) => {
        const { length } = probesOf(spec);
        const count = (counts.get(metadata.namespace) ?? 0) + length;
        if (total + length > MAX_PROBES || count > MAX_PROBES_PER_NAMESPACE) return false;
        counts.set(metadata.namespace, count);
        total += length;
        return true;
      });
  }

  #start(assignment: Assignment, earlier: Monitor | undefined): Monitor {
    const { spec, metadata: service } = assignment.service;
    const { initialDelaySeconds = DEFAULT_DELAY_SECONDS, periodSeconds = DEFAULT_PERIOD_SECONDS } =
      spec.healthcheck ?? {};
    const createdAt = earlier?.createdAt ?? Math.min(assignment.target.createdAt ?? Infinity, Date.now());
    const monitor: Monitor = { assignment, createdAt, loops: [] };
    for (const probe of probesOf(spec)) {
      const loop = new ProbeLoop({
        probe,
        delayMs: Math.max(0, createdAt + initialDelaySeconds * 1000 - Date.now()),
        periodMs: periodSeconds * 1000,
        passing: earlier ? verdictOf(earlier).passing : assignment.listed === true,
        attempt: (end) => attempt(probe, { ...monitor.assignment.target, service }, this.#secrets, end),
        onChange: () => this.#changed(monitor),
      });
      monitor.loops.push(loop);
    }
    return monitor;
  }

  #changed(monitor: Monitor): void {
    const { service, target } = monitor.assignment;
    const { namespace, name } = service.metadata;
    const fields = { service: `${namespace}/${name}`, endpoint: target.name, ...verdictOf(monitor) };
    this.#log.info(fields, "an endpoint's health has changed");
    this.#onChange();
  }
}
