// An Ingress as one class sees it.
import { SourceRanges } from '#proto/gateway';
import { type Ingress, type IngressReading, readIngress } from '../../../resources/ingress/ingress.ts';
import type { Settings } from '../../../resources/ingress/settings.ts';
import type { IngressBackend, IngressPath } from '../../../resources/ingress/spec.ts';
import { ANY_HOST, type IngressClass } from './identity.ts';

export interface Member extends IngressReading {
  readonly ingress: Ingress;
  readonly namespace: string;
  /** Its annotations, over the class's defaults. */
  readonly settings: Settings;
}

/** One path of one host. */
export interface Rule {
  readonly member: Member;
  readonly path: string;
  /** `Default` is `spec.defaultBackend`. */
  readonly type: IngressPath['pathType'] | 'Default';
  readonly backend: IngressBackend;
}

/** Nothing for one that is rejected and guards nothing. One that does keeps its paths, so that none falls through. */
export function memberOf(ingress: Ingress, owner: IngressClass): Member | undefined {
  const reading = readIngress(ingress, owner.settings['strict-validate-path-type']);
  if (reading.refusal !== undefined && reading.guards.size === 0) return undefined;
  return {
    ...reading,
    refusal: reading.refusal ?? owner.refusal,
    ingress,
    namespace: ingress.metadata.namespace,
    settings: { ...owner.settings, ...reading.given },
  };
}

export function rulesOf(member: Member, host: string): Rule[] {
  const { rules = [], defaultBackend } = member.ingress.spec;
  const paths = rules
    .filter((rule) => (rule.host || ANY_HOST) === host)
    .flatMap(({ http }) => http?.paths ?? [])
    .map(({ path, pathType, backend }): Rule => ({ member, path: path || '/', type: pathType, backend }));
  return defaultBackend ? [...paths, { member, path: '/', type: 'Default', backend: defaultBackend }] : paths;
}

/** Rules with the same key compete, or are a main one and its canary. */
export const keyOfRule = ({ type, path }: Pick<Rule, 'type' | 'path'>): string => `${type} ${path}`;

export function sourcesOf(settings: Settings): SourceRanges | undefined {
  const allow = settings['allowlist-source-range'] ?? settings['whitelist-source-range'];
  const deny = [...(settings['block-cidrs'] ?? []), ...(settings['denylist-source-range'] ?? [])];
  return allow || deny.length > 0 ? SourceRanges.create({ allow, deny }) : undefined;
}
