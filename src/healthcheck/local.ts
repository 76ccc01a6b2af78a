// Health checks in a local mesh. They run in the supervisor, so their verdicts outlast a restart of the control plane.
import { isIP } from 'node:net';
import type { Logger } from '../base/log.ts';
import { type CheckedService, plainServiceOf } from '../resources/kinds/service-with-healthchecks.ts';
import { type Resource, resourceId, type ResourceOf } from '../resources/resource.ts';
import { type Assignment, isSelected, Prober, type Target } from './prober.ts';
import { connectDirectly } from './probes/connection.ts';

type Entry = ResourceOf<'WorkloadEntry'>;

export interface LocalChecksOptions {
  labelsOf(entry: Entry): Record<string, string>;
  /** `derive` would now give something else. */
  onChange: () => void;
  log: Logger;
}

/** At another address, it is another workload. */
const keyOf = (entry: Entry): string => `${resourceId(entry)} ${entry.spec.address}`;

/** A local application listens on its own port, in front of which there is no sidecar. */
function targetOf({ metadata, spec: { address = '' } }: Entry, seenAt: number | undefined): Target {
  return {
    name: metadata.name,
    id: metadata.name,
    address,
    createdAt: Date.parse(metadata.creationTimestamp ?? '') || seenAt,
    connect: (port, signal) => connectDirectly(address, port, signal),
  };
}

export class LocalChecks {
  readonly #options: LocalChecksOptions;
  readonly #prober: Prober;
  #resources: ReadonlyMap<string, Resource> = new Map();
  /** When each entry appeared, which stands for a pod's creation. */
  #seenAt = new Map<string, number>();

  constructor(options: LocalChecksOptions) {
    this.#options = options;
    const secrets = (namespace: string, name: string) => {
      const secret = this.#resources.get(resourceId({ kind: 'Secret', metadata: { namespace, name } }));
      return Promise.resolve(secret?.kind === 'Secret' ? secret : undefined);
    };
    this.#prober = new Prober(secrets, options.onChange, options.log);
  }

  /** Probes what `resources` ask for. Gives each ServiceWithHealthchecks with its health, and its Service. */
  derive(resources: ReadonlyMap<string, Resource>): Resource[] {
    this.#resources = resources;
    const all = [...resources.values()];
    const entries = all.filter((each) => each.kind === 'WorkloadEntry').filter(({ spec }) => isIP(spec.address ?? ''));
    this.#seenAt = new Map(entries.map(keyOf).map((key) => [key, this.#seenAt.get(key) ?? Date.now()]));
    const plans = all
      .filter((each) => each.kind === 'ServiceWithHealthchecks')
      .map((service) => {
        const isTaken = resources.has(resourceId({ kind: 'Service', metadata: service.metadata }));
        const selected = entries.filter((entry) =>
          isSelected(service, entry.metadata.namespace, this.#options.labelsOf(entry)),
        );
        const targets = selected.map((entry) => targetOf(entry, this.#seenAt.get(keyOf(entry))));
        return { service, assignments: isTaken ? undefined : targets.map((target) => ({ service, target })) };
      });
    this.#prober.assign(plans.flatMap(({ assignments = [] }) => assignments));
    return plans.flatMap(({ service, assignments }) => this.#judge(service, assignments));
  }

  close(): void {
    this.#prober.assign([]);
  }

  #judge(service: CheckedService, assignments: Assignment[] | undefined): Resource[] {
    if (!assignments) return [{ ...service, health: { endpoints: [], problem: 'another Service has its name' } }];
    const endpoints = assignments.map((assignment) => {
      const { passing: ready, failedProbes } = this.#prober.verdict(assignment);
      return { name: assignment.target.name, ready, failedProbes };
    });
    const passing = endpoints.filter(({ ready }) => ready).map(({ name }) => name);
    return [
      { ...service, health: { endpoints } },
      { ...plainServiceOf(service), passing },
    ];
  }
}
