// CustomResourceDefinitions, from the schemas that `weft validate` uses. They hold the names, types and ranges of
// fields. The rules that span fields are the validating webhook's.
import { z } from 'zod';
import { KIND_NAMES, KINDS, SPECS } from './registry.ts';
import type { Kind } from './resource.ts';

export interface CustomResourceDefinition {
  apiVersion: 'apiextensions.k8s.io/v1';
  kind: 'CustomResourceDefinition';
  metadata: { name: string };
  spec: Record<string, unknown>;
}

/** Kubernetes takes only a structural schema: every node typed, nothing shared, and no constraints on keys. */
function structural(schema: z.ZodType): object {
  return z.toJSONSchema(schema, {
    target: 'openapi-3.0',
    io: 'input',
    metadata: z.registry<Record<string, unknown>>(),
    override: ({ jsonSchema }) => {
      delete jsonSchema.propertyNames;
      // The API server drops an empty map, and would then take the same manifest from another manager for a conflict.
      if (Object.keys(jsonSchema.properties ?? {}).length === 0) delete jsonSchema.properties;
      if (Object.keys(jsonSchema).length === 0) jsonSchema['x-kubernetes-preserve-unknown-fields'] = true;
      if (jsonSchema.anyOf?.map(({ type }) => type).join() !== 'integer,string') return;
      delete jsonSchema.anyOf;
      jsonSchema['x-kubernetes-int-or-string'] = true;
    },
  });
}

function definitionOf(kind: Kind, spec: z.ZodType): CustomResourceDefinition {
  const { group, versions, plural, shortNames, scope, columns = {} } = KINDS[kind];
  const versionOf = (name: string, index: number): object => ({
    name,
    served: true,
    storage: index === 0,
    subresources: { status: {} },
    additionalPrinterColumns: [
      ...Object.entries(columns).map(([title, field]) => ({ name: title, type: 'string', jsonPath: `.spec.${field}` })),
      { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
    ],
    schema: {
      openAPIV3Schema: {
        type: 'object',
        ...(!spec.safeParse({}).success && { required: ['spec'] }),
        properties: {
          spec: structural(spec),
          status: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true },
        },
      },
    },
  });
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${group}` },
    spec: {
      group,
      scope,
      names: {
        kind,
        listKind: `${kind}List`,
        plural,
        singular: kind.toLowerCase(),
        ...(shortNames.length > 0 && { shortNames: [...shortNames] }),
        categories: group.endsWith('.istio.io') ? ['weft', 'istio-io'] : ['weft'],
      },
      versions: versions.map(versionOf),
    },
  };
}

/** One for each kind that Kubernetes does not have built in. */
export function customResourceDefinitions(): CustomResourceDefinition[] {
  const specs: Partial<Record<Kind, z.ZodType>> = SPECS;
  return KIND_NAMES.flatMap((kind) => {
    const spec = specs[kind];
    // A deep copy shares no objects, which YAML would print as anchors.
    return spec && KINDS[kind].custom
      ? [JSON.parse(JSON.stringify(definitionOf(kind, spec))) as CustomResourceDefinition]
      : [];
  });
}
