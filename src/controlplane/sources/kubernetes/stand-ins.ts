// What is enforced in place of a resource that the API server holds but Weft refuses. Leaving a security resource out
// would open what it was meant to close, so it gives way to the nearest valid one that is at least as strict.
import { isRecord } from '../../../base/json.ts';
import type { KubeObject } from '../../../kube/objects.ts';
import { checkResource } from '../../../resources/check.ts';
import { DRY_RUN_ANNOTATION } from '../../../resources/kinds/authorization-policy.ts';
import { MESH_CONFIG_MAP } from '../../../resources/kinds/mesh-config.ts';
import type { Resource } from '../../../resources/resource.ts';

export interface RawResource extends KubeObject {
  spec?: unknown;
  data?: Record<string, string>;
  status?: { conditions?: unknown; loadBalancer?: { ingress?: unknown[] } } | null;
}

export interface StandIn {
  readonly resource?: Resource;
  /** For the status and the log. */
  readonly effect: string;
}

type Spec = Record<string, unknown>;

const IGNORED: StandIn = { effect: 'It has no effect.' };
const NO_KEYS = '{"keys":[]}';

const specOf = ({ spec }: RawResource): Spec => (isRecord(spec) ? spec : {});

/** The annotations go too, as the fault may be in one. */
function variant({ apiVersion, kind, metadata }: RawResource, body: object): Resource | undefined {
  const { name, namespace, creationTimestamp } = metadata;
  const object = { apiVersion, kind, metadata: { name, namespace, creationTimestamp }, ...body };
  return checkResource(object, { stored: true }).resource;
}

/** For the workloads that it selects, or for more if the selector is itself at fault. */
function strict(object: RawResource, spec: Spec, effect: string): StandIn {
  const { selector, targetRef, targetRefs } = specOf(object);
  const hasTargets = targetRef || (Array.isArray(targetRefs) && targetRefs.length > 0);
  if (hasTargets && !selector) return IGNORED;
  const labels = isRecord(selector) && isRecord(selector.matchLabels) ? Object.entries(selector.matchLabels) : [];
  const usable = labels.filter((label) =>
    variant(object, { spec: { selector: { matchLabels: Object.fromEntries([label]) } } }),
  );
  const narrowed = { ...spec, selector: { matchLabels: Object.fromEntries(usable) } };
  const resource = (usable.length > 0 ? variant(object, { spec: narrowed }) : undefined) ?? variant(object, { spec });
  return { resource, effect: `Until it is mended, ${effect}.` };
}

function forAuthorization(object: RawResource): StandIn {
  const action = specOf(object).action ?? 'ALLOW';
  if (action === 'AUDIT' || (action !== 'CUSTOM' && object.metadata.annotations?.[DRY_RUN_ANNOTATION] === 'true'))
    return IGNORED;
  if (action === 'ALLOW') return strict(object, {}, 'its workloads take only what another ALLOW policy allows');
  return strict(object, { action: 'DENY', rules: [{}] }, 'all requests to its workloads are denied');
}

function forTokens(object: RawResource): StandIn {
  const { jwtRules } = specOf(object);
  const isValid = (rule: unknown): boolean => variant(object, { spec: { jwtRules: [rule] } }) !== undefined;
  const closed = (Array.isArray(jwtRules) ? (jwtRules as unknown[]) : [undefined]).flatMap((rule) => {
    const { issuer, fromHeaders, fromParams, fromCookies, outputPayloadToHeader, outputClaimToHeaders } = isRecord(rule)
      ? rule
      : ({} as Spec);
    const bare = { issuer: typeof issuer === 'string' && issuer ? issuer : 'unknown', jwks: NO_KEYS };
    const located = { ...bare, fromHeaders, fromParams, fromCookies };
    // With the output headers, since only a rule that names them keeps a caller from forging them.
    return [{ ...located, outputPayloadToHeader, outputClaimToHeaders }, located, bare].find(isValid) ?? [];
  });
  return strict(object, { jwtRules: closed }, "its issuers' tokens are refused");
}

/**
 * In place of a block that restricts access, and is not valid. `discoverySelectors` has none: with no Service known,
 * calls to all of them would pass through without mTLS.
 */
const CLOSED_SETTINGS = [
  'outboundTrafficPolicy: {mode: REGISTRY_ONLY}',
  'serviceEntryVisibility: {applyToSidecars: true, defaultVisibility: NAMESPACE}',
  'tlsDefaults: {minProtocolVersion: TLSV1_3}',
];

/** The settings are many in one, so each top-level block that is valid by itself still counts. */
function forMeshConfig(object: RawResource): StandIn {
  const withText = (text: string): Resource | undefined => variant(object, { data: { [MESH_CONFIG_MAP.key]: text } });
  const kept = (object.data?.[MESH_CONFIG_MAP.key] ?? '').split(/^(?=\w)/m).reduce((text, block) => {
    const closed = CLOSED_SETTINGS.find((setting) => block.startsWith(setting.slice(0, setting.indexOf(':')))) ?? '';
    return [block, closed].map((each) => `${text}${each}\n`).find(withText) ?? text;
  }, '');
  return { resource: withText(kept), effect: 'Only the settings that are valid apply.' };
}

/** `lastGood` is the latest valid version that this replica has seen. */
export function standInFor(object: RawResource, lastGood: Resource | undefined): StandIn {
  if (object.kind === 'AuthorizationPolicy') return forAuthorization(object);
  if (object.kind === 'RequestAuthentication') return forTokens(object);
  if (object.kind === 'PeerAuthentication')
    return strict(object, { mtls: { mode: 'STRICT' } }, 'its workloads take only mTLS');
  if (object.kind === 'DexAuthenticator') return { effect: 'Until it is mended, the paths that it guards get 503.' };
  if (lastGood)
    return { resource: lastGood, effect: 'Its last valid version applies until the control plane restarts.' };
  return object.kind === 'ConfigMap' ? forMeshConfig(object) : IGNORED;
}
