import type { Mesh } from './mesh.ts';

export interface TlsDefaults {
  readonly minVersion: '' | 'TLSv1.2' | 'TLSv1.3';
  readonly ciphers: string;
  readonly curves: string[];
}

const VERSIONS = { TLS_AUTO: '', TLSV1_2: 'TLSv1.2', TLSV1_3: 'TLSv1.3' } as const;

/** The mesh setting `tlsDefaults`, for all TLS but that between proxies. What it leaves unset is empty. */
export function tlsDefaultsOf({ config }: Mesh): TlsDefaults {
  const { minProtocolVersion = 'TLS_AUTO', cipherSuites = [], ecdhCurves = [] } = config.tlsDefaults ?? {};
  return { minVersion: VERSIONS[minProtocolVersion], ciphers: cipherSuites.join(':'), curves: ecdhCurves };
}
