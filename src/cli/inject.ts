import type { Command } from 'commander';
import { injectManifests } from '../injector/manifests.ts';
import { readInputs } from '../resources/files/inputs.ts';
import { formatProblem, isError } from '../resources/problem.ts';
import { imageOptions } from './injector-options.ts';
import { revisionOption } from './kube-options.ts';
import { filesOption } from './options.ts';

interface Options {
  filename: string[];
  namespace: string;
  image: string;
  revision: string;
  imagePullSecret?: string[];
}

async function inject({ filename, namespace, image, revision, imagePullSecret }: Options): Promise<void> {
  const settings = { image, revision, imagePullSecrets: imagePullSecret };
  const results = (await readInputs(filename)).map((input) => injectManifests(input, namespace, settings));
  const problems = results.flatMap((result) => result.problems);
  for (const problem of problems) console.error(formatProblem(problem));
  // The output is often piped to kubectl, which must not apply half of it.
  if (problems.some(isError)) process.exitCode = 1;
  else
    console.log(
      results
        .flatMap(({ documents }) => documents)
        .join('---\n')
        .replace(/\n$/, ''),
    );
}

export function define(command: Command): void {
  command
    .addOption(filesOption().makeOptionMandatory())
    .option('-n, --namespace <name>', 'the namespace of workloads that name none', 'default')
    .addOption(revisionOption('the revision of the control plane to use'))
    .action(inject);
  for (const option of imageOptions()) command.addOption(option);
}
