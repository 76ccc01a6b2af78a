// Only the Secrets that a resource names are read, each by a watch of its own.
import type { Logger } from '../../../base/log.ts';
import { keyOf, type ObjectName } from '../../../kube/objects.ts';
import type { AnyWatch } from '../../../kube/watch.ts';
import { type Resource, resourceId } from '../../../resources/resource.ts';
import { objectName } from '../../../resources/schema/names.ts';
import { credentialSecrets } from '../../compile/tls-origination.ts';
import type { Source } from '../../store/store.ts';

/** Each takes a connection. The limit for one namespace keeps it from using up those of the others. */
const MAX_SECRETS = 2000;
const MAX_SECRETS_PER_NAMESPACE = 500;

function secretsNamedBy(resource: Resource | undefined): ObjectName[] {
  if (resource?.kind !== 'DestinationRule' || !resource.spec.workloadSelector) return [];
  const { namespace } = resource.metadata;
  return [resource.spec, ...(resource.spec.subsets ?? [])]
    .flatMap(({ trafficPolicy }) => [trafficPolicy, ...(trafficPolicy?.portLevelSettings ?? [])])
    .flatMap((policy) => (policy?.tls?.credentialName ? credentialSecrets(policy.tls.credentialName, namespace) : []))
    .map((name) => ({ namespace, name }));
}

export class NamedSecrets {
  readonly #wanted = new Map<string, { name: ObjectName; users: number; watch?: AnyWatch }>();
  readonly #open: (name: ObjectName) => AnyWatch;
  readonly #sink: Pick<Source, 'patch'>;
  readonly #log: Logger;

  constructor(open: (name: ObjectName) => AnyWatch, sink: Pick<Source, 'patch'>, log: Logger) {
    this.#open = open;
    this.#sink = sink;
    this.#log = log;
  }

  get watches(): AnyWatch[] {
    return [...this.#wanted.values()].flatMap(({ watch }) => watch ?? []);
  }

  /** A resource has changed. */
  follow(before: Resource | undefined, after: Resource | undefined): void {
    this.change(secretsNamedBy(before), secretsNamedBy(after));
  }

  change(released: readonly ObjectName[], retained: readonly ObjectName[]): void {
    // The API server would refuse to look for a name that no Secret can have.
    const possible = ({ name }: ObjectName): boolean => objectName(name) === undefined;
    for (const name of retained.filter(possible)) this.#retain(name);
    for (const name of released.filter(possible)) this.#release(name);
  }

  #hasRoomIn(namespace: string | undefined): boolean {
    const watched = [...this.#wanted.values()].filter(({ watch }) => watch);
    const neighbours = watched.filter(({ name }) => name.namespace === namespace);
    return watched.length < MAX_SECRETS && neighbours.length < MAX_SECRETS_PER_NAMESPACE;
  }

  #retain(name: ObjectName): void {
    const entry = this.#wanted.get(keyOf(name)) ?? { name, users: 0 };
    this.#wanted.set(keyOf(name), entry);
    entry.users++;
    if (entry.watch) return;
    if (this.#hasRoomIn(name.namespace)) entry.watch = this.#open(name);
    else this.#log.error({ secret: keyOf(name) }, 'too many Secrets are named, so this one counts as missing');
  }

  #release({ name, namespace = '' }: ObjectName): void {
    const entry = this.#wanted.get(keyOf({ name, namespace }));
    if (!entry || --entry.users > 0) return;
    entry.watch?.close();
    this.#wanted.delete(keyOf(entry.name));
    this.#sink.patch([], [resourceId({ kind: 'Secret', metadata: { name, namespace } })]);
  }
}
