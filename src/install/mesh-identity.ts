// What a pod of the installation needs in order to get a certificate from its control plane.
import { PORTS } from '../base/ports.ts';
import { controlPlaneService, ROOT_CERT, TOKEN_AUDIENCE } from '../kube/installation.ts';
import { NAMING_REVISION, text } from './template.ts';

const SECRETS = '/var/run/secrets/weft';
const TOKEN_SECONDS = 12 * 3600;

const sources = [
  { configMap: { name: ROOT_CERT.configMap } },
  { serviceAccountToken: { audience: TOKEN_AUDIENCE, expirationSeconds: TOKEN_SECONDS, path: 'token' } },
];

export const MESH_IDENTITY = {
  args: [
    `--control-plane=${controlPlaneService(NAMING_REVISION)}.${text('namespace')}.svc:${PORTS.controlPlane}`,
    `--root-cert=${SECRETS}/${ROOT_CERT.key}`,
    `--token-file=${SECRETS}/token`,
  ],
  mount: { name: 'weft', mountPath: SECRETS, readOnly: true },
  volume: { name: 'weft', projected: { sources } },
};
