// What belongs to no revision, and outlives them all.
import type { KubeObject } from '../kube/objects.ts';
import { customResourceDefinitions } from '../resources/crds.ts';
import { MESH_CONFIG_MAP } from '../resources/kinds/mesh-config.ts';
import { WEFT_LABELS } from './labels.ts';

/** For mesh-wide policy and settings. */
export const ROOT_NAMESPACE = MESH_CONFIG_MAP.namespace;

export type Manifest = KubeObject & { apiVersion: string; kind: string };

/** Of an API group, a CRD or a webhook. */
export const isIstios = (name: string): boolean => name.endsWith('.istio.io');

export const namespaceManifest = (name: string): Manifest => ({
  apiVersion: 'v1',
  kind: 'Namespace',
  metadata: { name },
});

export const definitions = (): Manifest[] =>
  customResourceDefinitions().map((crd) => ({ ...crd, metadata: { ...crd.metadata, labels: { ...WEFT_LABELS } } }));
