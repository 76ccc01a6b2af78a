import { meshIdentity } from '../kube/pod-parts.ts';
import { NAMING_REVISION, text } from './template.ts';

export const MESH_IDENTITY = meshIdentity(NAMING_REVISION, text('namespace'));
