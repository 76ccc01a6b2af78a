import packageJson from '../../package.json' with { type: 'json' };

export const DEFAULT_IMAGE = `weft:${packageJson.version}`;
export const IMAGE_REFERENCE = /^\w[\w.:/@[\]-]*$/;
export const PULL_POLICIES = ['Always', 'IfNotPresent', 'Never'] as const;
