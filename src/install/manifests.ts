// Values to manifests.
import { stringify } from 'yaml';
import { DEFAULT_REVISION } from '../kube/installation.ts';
import { CONTROL_PLANE } from './control-plane.ts';
import { EAST_WEST, hasPeers } from './east-west.ts';
import { GATEWAYS } from './gateways.ts';
import { HEALTHCHECK_AGENT } from './healthcheck-agent.ts';
import { definitions, isIstios, type Manifest, namespaceManifest, ROOT_NAMESPACE } from './shared.ts';
import { render, suffixOf } from './template.ts';
import { GATEWAY_DEFAULTS, merge, type Values } from './values.ts';
import { WEBHOOKS } from './webhooks.ts';

/** In the order in which they are applied. */
export const REVISION_TEMPLATES = [...CONTROL_PLANE, ...HEALTHCHECK_AGENT, ...WEBHOOKS];

/** Values with every `auto` decided. The chart's preamble in chart.ts decides them in the same way. */
export interface Settings extends Values {
  namespace: string;
  suffix: string;
  besideIstio: boolean;
  injection: Values['injection'] & { unrevisioned: boolean };
}

export interface Neighbours {
  istio: boolean;
  /** Another injector has the labels that name no revision. */
  unrevisionedTaken: boolean;
}

export function settle(values: Values, namespace: string, neighbours?: Neighbours): Settings {
  const { revision, injection } = values;
  const besideIstio = values.besideIstio === 'auto' ? Boolean(neighbours?.istio) : values.besideIstio;
  const isFree = revision === DEFAULT_REVISION && !besideIstio && !neighbours?.unrevisionedTaken;
  const unrevisioned = injection.unrevisioned === 'auto' ? isFree : injection.unrevisioned;
  return { ...values, namespace, suffix: suffixOf(revision), besideIstio, injection: { ...injection, unrevisioned } };
}

export function revisionManifests(settings: Settings): Manifest[] {
  const renderAll = (templates: object[], more = {}): Manifest[] =>
    templates.flatMap((template) => render(template, { ...settings, ...more }) as Manifest[]);
  const gateways = settings.gateways.flatMap((own) => renderAll(GATEWAYS, { gateway: merge(GATEWAY_DEFAULTS, own) }));
  const eastWest = hasPeers(settings) ? renderAll(EAST_WEST, { gateway: settings.eastWest }) : [];
  return [...renderAll(REVISION_TEMPLATES), ...gateways, ...eastWest];
}

export const namespacesOf = ({ namespace }: Settings): Manifest[] =>
  [...new Set([namespace, ROOT_NAMESPACE])].map(namespaceManifest);

/** All of an installation, for kubectl to apply. Beside Istio, that leaves out what Istio has made. */
export function printManifests(settings: Settings): string {
  const istios = ({ metadata: { name } }: Manifest): boolean => isIstios(name) || name === ROOT_NAMESPACE;
  const shared = [...namespacesOf(settings), ...definitions()];
  return [...shared.filter((manifest) => !(settings.besideIstio && istios(manifest))), ...revisionManifests(settings)]
    .map((manifest) => stringify(manifest, { version: '1.1', lineWidth: 0, aliasDuplicateObjects: false }))
    .join('---\n');
}
