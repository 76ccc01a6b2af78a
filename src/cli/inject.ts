import { type Command, InvalidArgumentError } from 'commander';
import packageJson from '../../package.json' with { type: 'json' };
import { imageReference } from '../injector/annotations.ts';
import { injectManifests } from '../injector/manifests.ts';
import { DEFAULT_REVISION } from '../injector/settings.ts';
import { readInputs } from '../resources/files/inputs.ts';
import { formatProblem, isError } from '../resources/problem.ts';
import { filesOption } from './options.ts';

interface Options {
  filename: string[];
  namespace: string;
  image: string;
  revision: string;
  imagePullSecret?: string[];
}

function imageArgument(text: string): string {
  try {
    return imageReference(text);
  } catch {
    throw new InvalidArgumentError('It is not an image reference.');
  }
}

/** It ends the name of a Service, which may have 63 characters in all. */
function revisionArgument(text: string): string {
  if (/^[a-z0-9]([a-z0-9-]{0,43}[a-z0-9])?$/.test(text)) return text;
  throw new InvalidArgumentError("It must be at most 45 lower-case letters, digits and '-'.");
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
    .option('--image <ref>', "Weft's image", imageArgument, `weft:${packageJson.version}`)
    .option('--revision <name>', 'the revision of the control plane to use', revisionArgument, DEFAULT_REVISION)
    .option(
      '--image-pull-secret <name>',
      'a Secret to pull the image with (repeatable)',
      (name, names: string[] = []) => [...names, name],
    )
    .action(inject);
}
