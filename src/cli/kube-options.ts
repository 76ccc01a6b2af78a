// The options that say which cluster is meant, as kubectl takes them. Pass them to `KubeClient.connect`.
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { ConnectOptions } from '../kube/connection.ts';
import { DEFAULT_REVISION, REVISION_NAME } from '../kube/installation.ts';

export interface KubeFlags extends ConnectOptions {
  /** If unset, the client's `connection.namespace` is meant. */
  namespace?: string;
}

function namespaceArgument(text: string): string {
  if (/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/.test(text)) return text;
  throw new InvalidArgumentError('It is not the name of a namespace.');
}

function revisionArgument(text: string): string {
  if (REVISION_NAME.test(text)) return text;
  throw new InvalidArgumentError("It must be at most 45 lower-case letters, digits and '-'.");
}

export const revisionOption = (description = 'the revision of the control plane'): Option =>
  new Option('--revision <name>', description).argParser(revisionArgument).default(DEFAULT_REVISION);

export const namespaceOption = (description: string): Option =>
  new Option('-n, --namespace <name>', description).argParser(namespaceArgument);

export const kubeOptions = (namespace?: Option): Option[] => [
  new Option('--kubeconfig <file>', 'the kubeconfig to use, in place of $KUBECONFIG or ~/.kube/config'),
  new Option('--context <name>', 'the context of the kubeconfig to use'),
  ...(namespace ? [namespace] : []),
];

export function addKubeOptions(command: Command, namespace?: Option): Command {
  for (const option of kubeOptions(namespace)) command.addOption(option);
  return command;
}
