// `domains` is always the mesh's trust domain, followed by its aliases.

/** In a principal, this stands for the mesh's own domain, whatever that is called. */
const OWN_DOMAIN = 'cluster.local';
const PRINCIPAL_PARTS = 5;

/** A principal of the mesh, under each of the mesh's names. Any other stays as it was written. */
export function expandPrincipal(principal: string, domains: readonly string[]): string[] {
  const [domain = '', ...rest] = principal.split('/');
  if (rest.length + 1 !== PRINCIPAL_PARTS || domain === '*') return [principal];
  const coversByWildcard = (name: string): boolean => domain.startsWith('*') && name.endsWith(domain.slice(1));
  const covers = (name: string): boolean =>
    name === domain || coversByWildcard(name) || (domain.endsWith('*') && name.startsWith(domain.slice(0, -1)));
  if (domain !== OWN_DOMAIN && !domains.some(covers)) return [principal];
  return domains.map((name) => (coversByWildcard(name) ? principal : [name, ...rest].join('/')));
}

export function expandTrustDomain(domain: string, domains: readonly string[]): readonly string[] {
  return domains.includes(domain) ? domains : [domain];
}
