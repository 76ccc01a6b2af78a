import type { Command } from 'commander';
import { counted } from '../dashboard/format.ts';
import { readInputs } from '../resources/files/inputs.ts';
import { formatProblem, isError } from '../resources/problem.ts';
import { findDuplicates, readResources } from '../resources/read.ts';
import { filesOption, outputOption } from './options.ts';

interface Options {
  filename: string[];
  output: 'text' | 'json';
}

async function validate({ filename, output }: Options): Promise<void> {
  const results = (await readInputs(filename)).map(({ name, bytes }) => readResources(bytes, name));
  const problems = [...results.flatMap((result) => result.problems), ...findDuplicates(results)];
  const documents = results.reduce((sum, result) => sum + result.documents, 0);
  const errors = problems.filter(isError).length;
  const warnings = problems.length - errors;
  const summary = `${counted(documents, 'document')}: ${counted(errors, 'error')}, ${counted(warnings, 'warning')}`;
  console.log(
    output === 'json'
      ? JSON.stringify({ valid: errors === 0, documents, errors, warnings, problems }, null, 2)
      : [...problems.map(formatProblem), summary].join('\n'),
  );
  if (errors > 0) process.exitCode = 1;
}

export function define(command: Command): void {
  command.addOption(filesOption().makeOptionMandatory()).addOption(outputOption()).action(validate);
}
