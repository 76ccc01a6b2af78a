// Checks resources against each other.
import { compareText } from '../controlplane/store/table.ts';
import { formatProblem, isError } from '../resources/problem.ts';
import { checkAuthorization } from './analyze/authorization.ts';
import { checkCompetition } from './analyze/competition.ts';
import { checkFields } from './analyze/fields.ts';
import { checkAuthenticators, checkIngresses } from './analyze/ingresses.ts';
import { checkReferences } from './analyze/references.ts';
import { checkSelectors } from './analyze/selectors.ts';
import { checkShadows } from './analyze/shadows.ts';
import { type Finding, Survey } from './analyze/survey.ts';
import { checkTelemetry } from './analyze/telemetry.ts';
import { checkTrafficPolicies } from './analyze/traffic-policies.ts';
import { type InspectedMesh, sharingWork } from './mesh.ts';

export type { Finding } from './analyze/survey.ts';

const CHECKS = [
  checkReferences,
  checkShadows,
  checkSelectors,
  checkCompetition,
  checkTrafficPolicies,
  checkAuthorization,
  checkTelemetry,
  checkIngresses,
  checkAuthenticators,
  checkFields,
];

/** Errors first. */
export function analyze(mesh: InspectedMesh): Finding[] {
  return sharingWork(() => {
    const survey = new Survey(mesh);
    for (const check of CHECKS) check(survey);
    return survey.findings.sort(
      (a, b) =>
        compareText(a.severity, b.severity) ||
        compareText(a.file ?? '', b.file ?? '') ||
        (a.line ?? 0) - (b.line ?? 0) ||
        compareText(a.resource ?? '', b.resource ?? ''),
    );
  });
}

export function formatFindings(findings: readonly Finding[]): string {
  const errors = findings.filter(isError).length;
  const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;
  return [
    ...findings.flatMap((finding) => [
      `${formatProblem(finding)} [${finding.code}]`,
      `  ${finding.fix.replace(/\p{Cc}/gu, ' ')}`,
    ]),
    `${counted(errors, 'error')}, ${counted(findings.length - errors, 'warning')}`,
  ].join('\n');
}
