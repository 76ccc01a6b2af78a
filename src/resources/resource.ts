// A resource that has passed validation. Fields keep Istio's names and shape, no defaults are filled in under `spec`,
// nulls are gone, and durations stay text (see `milliseconds` in schema/fields.ts).
import type { z } from 'zod';
import type { ServiceHealth } from '../base/mesh-view.ts';
import type { MeshConfig } from './kinds/mesh-config.ts';
import type { SecretContent } from './kinds/secret.ts';
import type { SPECS } from './registry.ts';

export interface Metadata {
  name: string;
  /** `default` if none was given. Empty for a cluster-scoped kind. */
  namespace: string;
  labels: Record<string, string>;
  annotations: Record<string, string>;
  /** RFC 3339. */
  creationTimestamp?: string;
  generation?: number;
}

type Contents = { [K in keyof typeof SPECS]: { spec: z.output<(typeof SPECS)[K]> } } & {
  Secret: SecretContent;
  /** Where it stands for a ServiceWithHealthchecks in a local mesh: the only workloads that may get its traffic. */
  Service: { passing?: readonly string[] };
  /** As its probers report it. */
  ServiceWithHealthchecks: { health?: ServiceHealth };
  /** Only istio-system/istio, whose key `mesh` is parsed here, and an Ingress class's defaults are resources. */
  ConfigMap: { data: Record<string, string>; mesh: MeshConfig };
};

export type Kind = keyof Contents;

export type Resource = { [K in Kind]: { kind: K; apiVersion: string; metadata: Metadata } & Contents[K] }[Kind];

export type ResourceOf<K extends Kind> = Extract<Resource, { kind: K }>;

/** Such as `VirtualService shop/cart`. No two resources of a mesh have the same. */
export function resourceId({
  kind,
  metadata,
}: {
  kind: string;
  metadata: Pick<Metadata, 'name' | 'namespace'>;
}): string {
  return metadata.namespace ? `${kind} ${metadata.namespace}/${metadata.name}` : `${kind} ${metadata.name}`;
}
