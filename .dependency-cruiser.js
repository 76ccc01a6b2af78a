/** What each folder of src/ may import, besides itself, `base` and the generated proto types. */
const MAY_IMPORT = {
  base: [],
  resources: [],
  pki: [],
  kube: [],
  policy: [],
  failover: [],
  dashboard: ['inspect'],
  proxy: ['policy', 'pki'],
  sidecar: ['proxy', 'policy', 'pki'],
  gateway: ['proxy', 'policy', 'pki'],
  controlplane: ['resources', 'policy', 'pki', 'kube'],
  healthcheck: ['resources', 'kube', 'pki'],
  injector: ['resources', 'kube'],
  inspect: ['controlplane/compile', 'controlplane/store', 'resources', 'policy'],
  local: ['resources', 'pki'],
  install: ['resources', 'kube'],
};

const folders = (names) => `^src/(${names.join('|')})/`;

export default {
  forbidden: [
    ...Object.entries(MAY_IMPORT).map(([folder, allowed]) => ({
      name: `${folder}-imports`,
      severity: 'error',
      from: { path: folders([folder]) },
      to: { path: '^src/', pathNot: folders([folder, 'base', ...allowed]) },
    })),
    {
      name: 'folder-has-no-rule',
      severity: 'error',
      from: { path: '^src/', pathNot: folders([...Object.keys(MAY_IMPORT), 'cli']) },
      to: {},
    },
    {
      name: 'decisions-do-no-io',
      severity: 'error',
      from: { path: folders(['policy', 'controlplane/compile']) },
      to: { dependencyTypes: ['core'], path: '^(node:)?(fs|http|https|http2|tls|dns|dgram|child_process)(/|$)' },
    },
    {
      name: 'dashboard-takes-only-types',
      severity: 'error',
      from: { path: folders(['dashboard']) },
      to: { path: folders(['inspect']), dependencyTypesNot: ['type-only'] },
    },
    {
      name: 'no-cycles',
      severity: 'error',
      from: { path: '^src/' },
      to: { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } },
    },
  ],
  options: { doNotFollow: { path: 'node_modules|proto/generated' }, tsPreCompilationDeps: true },
};
