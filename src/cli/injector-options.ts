// The options that say what the injector puts into pods.
import { InvalidArgumentError, Option } from 'commander';
import { messageOf } from '../base/errors.ts';
import { parseJsonObject } from '../base/json.ts';
import { LOG_LEVELS, type LogLevel } from '../base/log.ts';
import { imageReference } from '../injector/annotations.ts';
import type { InjectionSettings } from '../injector/settings.ts';
import { DEFAULT_IMAGE, PULL_POLICIES } from '../kube/image.ts';
import { type LabelSelector, labelSelector } from '../kube/injection.ts';
import { proxyResources, readQuantity } from '../kube/proxy-resources.ts';

export interface InjectorFlags {
  image: string;
  imagePullPolicy?: InjectionSettings['imagePullPolicy'];
  imagePullSecret?: string[];
  proxyRequest?: Record<string, string>;
  proxyLimit?: Record<string, string>;
  proxyLogLevel?: LogLevel;
  nativeSidecar: boolean;
  injectionPolicy?: InjectionSettings['policy'];
  neverInjectSelector?: LabelSelector[];
  alwaysInjectSelector?: LabelSelector[];
}

export function imageArgument(text: string): string {
  try {
    return imageReference(text);
  } catch {
    throw new InvalidArgumentError('It is not an image reference.');
  }
}

function quantityArgument(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, quantity] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (!name || !quantity) throw new InvalidArgumentError('It is not of the form cpu=100m.');
  try {
    readQuantity(quantity);
  } catch (error) {
    throw new InvalidArgumentError(`${messageOf(error)}.`);
  }
  return { ...earlier, [name]: quantity };
}

function selectorArgument(text: string, earlier: LabelSelector[] = []): LabelSelector[] {
  const { data } = labelSelector.safeParse(parseJsonObject(text));
  if (!data) throw new InvalidArgumentError('It is not a label selector in JSON, such as {"matchLabels":{"a":"b"}}.');
  return [...earlier, data];
}

export const imageOptions = (): Option[] => [
  new Option('--image <ref>', "Weft's image").argParser(imageArgument).default(DEFAULT_IMAGE),
  new Option('--image-pull-secret <name>', 'a Secret to pull the image with (repeatable)').argParser(
    (name, names: string[] | undefined) => [...(names ?? []), name],
  ),
];

export const injectorOptions = (): Option[] => [
  ...imageOptions(),
  new Option('--image-pull-policy <policy>', 'when to pull the image').choices(PULL_POLICIES),
  new Option('--proxy-request <name=quantity>', "a sidecar's request (repeatable)").argParser(quantityArgument),
  new Option('--proxy-limit <name=quantity>', "a sidecar's limit (repeatable)").argParser(quantityArgument),
  new Option('--proxy-log-level <level>', 'the least level that sidecars log').choices(LOG_LEVELS),
  new Option('--no-native-sidecar', 'inject an ordinary container, for Kubernetes before 1.29'),
  new Option('--injection-policy <policy>', 'for pods that nothing else decides').choices(['enabled', 'disabled']),
  new Option('--never-inject-selector <json>', 'pods to leave alone (repeatable)').argParser(selectorArgument),
  new Option('--always-inject-selector <json>', 'pods to inject (repeatable)').argParser(selectorArgument),
];

export function injectionSettings(flags: InjectorFlags & { revision: string; namespace: string }): InjectionSettings {
  const { image, revision, namespace, imagePullPolicy, nativeSidecar, neverInjectSelector, alwaysInjectSelector } =
    flags;
  const resources = { requests: flags.proxyRequest, limits: flags.proxyLimit };
  // A request above its limit is an error now, rather than at every pod.
  proxyResources(resources);
  return {
    ...{ image, revision, namespace, imagePullPolicy, nativeSidecar, neverInjectSelector, alwaysInjectSelector },
    imagePullSecrets: flags.imagePullSecret,
    resources,
    logLevel: flags.proxyLogLevel,
    policy: flags.injectionPolicy,
  };
}
