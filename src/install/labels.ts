import packageJson from '../../package.json' with { type: 'json' };

export { INSTALLATION } from '../kube/pod-parts.ts';
/** Tells one gateway's pods from another's. */
export const INSTANCE = 'app.kubernetes.io/instance';
export const PART_OF = 'app.kubernetes.io/part-of';
export const VERSION = 'app.kubernetes.io/version';
export const WEFT_LABELS = { [PART_OF]: 'weft', [VERSION]: packageJson.version };
