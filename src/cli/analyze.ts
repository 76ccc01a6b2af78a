import type { Command } from 'commander';
import { analyze, type Finding, formatFindings } from '../inspect/analyze.ts';
import { readInputs } from '../resources/files/inputs.ts';
import { isError } from '../resources/problem.ts';
import { namespaceOption } from './kube-options.ts';
import { withLiveMesh } from './live/connect.ts';
import { addInspectOptions, type InspectFlags, meshOfFiles } from './offline/mesh-of-files.ts';

async function run(flags: InspectFlags): Promise<void> {
  const { filename, trustDomain, namespace, output } = flags;
  const all = filename
    ? analyze(meshOfFiles(await readInputs(filename), trustDomain))
    : await withLiveMesh(flags, (mesh) => mesh.findings<Finding[]>());
  // A file that cannot be read may hold any namespace's resources.
  const findings = all.filter(
    ({ resource }) => !namespace || !resource?.includes('/') || resource.includes(` ${namespace}/`),
  );
  const errors = findings.filter(isError).length;
  console.log(
    output === 'json'
      ? JSON.stringify({ errors, warnings: findings.length - errors, findings }, null, 2)
      : formatFindings(findings),
  );
  if (errors > 0) process.exitCode = 1;
}

export function define(command: Command): void {
  addInspectOptions(command, namespaceOption("show only this namespace's findings")).action(run);
}
