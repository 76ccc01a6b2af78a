// What `weft rotate` prints.
import { type CertificateView, ROTATION_STAGES, type RotationStage, type RotationView } from '../base/rotation.ts';
import { formatDate } from '../dashboard/format.ts';
import { alignColumns } from './terminal.ts';

const PURPOSES: Record<RotationStage, string> = {
  trust: 'all learn to trust the new CA beside the old',
  renew: 'the new CA signs, and all renew their certificates',
  drain: 'connections that rest on the old root come to their end',
  drop: 'all stop trusting the old root',
};

export const stageLine = (stage: RotationStage): string =>
  `Stage ${ROTATION_STAGES.indexOf(stage) + 1} of ${ROTATION_STAGES.length}, ${stage}: ${PURPOSES[stage]}`;

export function holderLines({ holders, waitingFor }: NonNullable<RotationView['rotation']>): string[] {
  const unnamed = waitingFor - holders.length;
  return [
    ...holders.map(({ name, reason }) => `  waiting for ${name}: ${reason}`),
    ...(unnamed > 0 ? [`  and for ${unnamed} more`] : []),
  ];
}

export function standingLines({ roots, issuer, pluggedIn, rotation }: RotationView): string[] {
  const row = (title: string, { fingerprint, expiresAt }: CertificateView): string[] => [
    title,
    fingerprint,
    `valid until ${formatDate(expiresAt)}`,
  ];
  return [
    ...alignColumns([...roots.map((root) => row('Root', root)), row('Issuer', issuer)]),
    ...(pluggedIn ? ['The CA is that of the Secret cacerts.'] : []),
    ...(rotation ? [stageLine(rotation.stage), ...holderLines(rotation)] : []),
  ];
}

/** Read by scripts, so each field is named here. */
export function recordOf({ roots, issuer, pluggedIn, rotation }: RotationView): object {
  const dated = ({ fingerprint, expiresAt }: CertificateView): object => ({
    fingerprint,
    expiresAt: new Date(expiresAt),
  });
  const { stage, cause, forced, startedAt = 0, waitingFor, holders } = rotation ?? {};
  return {
    pluggedIn,
    roots: roots.map(dated),
    issuer: dated(issuer),
    rotation: rotation ? { stage, cause, forced, startedAt: new Date(startedAt), waitingFor, holders } : null,
  };
}
