// What `validate` says of each resource by itself.
import { checkResource } from '../../resources/check.ts';
import { isError, type Problem } from '../../resources/problem.ts';
import { KIND_NAMES } from '../../resources/registry.ts';
import type { Survey } from './survey.ts';

/** A running mesh does not keep its warnings. Its resources are valid, so only warnings count. */
function recheck({ mesh }: Survey): Problem[] {
  return KIND_NAMES.filter((kind) => kind !== 'Secret')
    .flatMap((kind) => mesh.store.table(kind).all())
    .flatMap((resource) => checkResource(resource, { stored: true }).problems)
    .filter((problem) => !isError(problem));
}

export function checkFields(survey: Survey): void {
  for (const { problem, effect } of survey.inspected.refused ?? [])
    survey.report('invalid-resource', problem, problem.message, `Correct it. ${effect}`);
  // Validation sees the plainest cases of some checks, which have said more about them by now.
  const covered = new Set(survey.findings.map(({ resource, field }) => `${resource} ${field}`));
  for (const problem of survey.inspected.files?.problems ?? recheck(survey)) {
    const { message } = problem;
    if (isError(problem))
      survey.report(
        'invalid-resource',
        problem,
        message,
        'Correct it: until then it is left out of the mesh, and of this analysis.',
      );
    else if (message.includes('not supported'))
      survey.report('unsupported-field', problem, message, 'Remove it, or make sure that nothing relies on it.');
    else if (!covered.has(`${problem.resource} ${problem.field}`))
      survey.report(
        'doubtful-field',
        problem,
        message,
        'Check that this is what you mean, and change or remove it if not.',
      );
  }
}
