/** Names compare without case and without the root's trailing dot. */
export function canonicalHost(name: string): string {
  return (name.endsWith('.') ? name.slice(0, -1) : name).toLowerCase();
}

/** Whether `pattern` (a name, `*suffix` or `*`) covers `host`, which may itself be such a pattern. */
export function hostCovers(pattern: string, host: string): boolean {
  return pattern.startsWith('*') ? host.endsWith(pattern.slice(1)) : pattern === host;
}

/**
 * The mesh hosts that a caller in `namespace` may mean by `name`, best first: the name itself, what its short forms
 * expand to, then each wildcard that covers it.
 */
export function candidateHosts(name: string, namespace: string, dnsDomain: string): string[] {
  const labels = name.split('.');
  const hosts = [name];
  if (labels.length === 1) hosts.push(`${name}.${namespace}.svc.${dnsDomain}`);
  else if (labels.length === 2) hosts.push(`${name}.svc.${dnsDomain}`);
  else if (labels.length === 3 && labels[2] === 'svc') hosts.push(`${name}.${dnsDomain}`);
  for (let i = 1; i < labels.length; i++) hosts.push(`*.${labels.slice(i).join('.')}`);
  return hosts;
}
