// The mesh that some files describe, compiled without running it.
import { type Command, Option } from 'commander';
import { InputError } from '../../base/errors.ts';
import { Compiler } from '../../controlplane/compile/compiler.ts';
import { Store, type StoreRecord } from '../../controlplane/store/store.ts';
import type { InspectedMesh } from '../../inspect/mesh.ts';
import { describeObject } from '../../resources/check.ts';
import { readDocuments } from '../../resources/files/documents.ts';
import type { Input } from '../../resources/files/inputs.ts';
import { plainServiceOf } from '../../resources/kinds/service-with-healthchecks.ts';
import { findDuplicates, readResources } from '../../resources/read.ts';
import { addLiveOptions, type LiveFlags } from '../live/connect.ts';
import { DEFAULT_TRUST_DOMAIN, trustDomainArgument } from '../mesh-options.ts';
import { filesOption, outputOption } from '../options.ts';
import { namespaceOptingOut, podOf } from './pod-templates.ts';

export interface InspectFlags extends LiveFlags {
  filename?: string[];
  trustDomain?: string;
  output: 'text' | 'json';
}

export function addInspectOptions(command: Command, namespace: Option): Command {
  const live = ['state', 'address', 'kubeconfig', 'context'];
  const trustDomain = new Option(
    '--trust-domain <name>',
    `with -f, the trust domain and DNS domain (default: ${DEFAULT_TRUST_DOMAIN})`,
  );
  command
    .addOption(filesOption().conflicts(live))
    .addOption(trustDomain.argParser(trustDomainArgument).conflicts(live));
  return addLiveOptions(command.addOption(outputOption()), namespace);
}

export function meshOfFiles(
  inputs: readonly Input[],
  trustDomain = DEFAULT_TRUST_DOMAIN,
): Required<Omit<InspectedMesh, 'refused'>> {
  const results = inputs.map(({ name, bytes }) => readResources(bytes, name));
  const problems = [...results.flatMap((result) => result.problems), ...findDuplicates(results)];
  const documents = inputs.flatMap(({ name, bytes }) =>
    readDocuments(bytes, name).documents.map((document) => ({ ...document, file: name })),
  );
  const optedOut = new Set(documents.flatMap(({ value }) => namespaceOptingOut(value) ?? []));
  const pods = documents.flatMap((document, index): StoreRecord | [] => {
    try {
      return podOf(document.value, index, optedOut) ?? [];
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      problems.push({
        severity: 'warning',
        file: document.file,
        line: document.lineOf([]),
        message: `its pod cannot be read, and is left out: ${error.message}`,
      });
      return [];
    }
  });

  // Of two with one name the later applies, as in a local mesh.
  const store = new Store({ local: true });
  const resources = results.flatMap((result) => result.resources);
  // Nothing runs, so every probe is taken to pass.
  const checked = resources.filter((each) => each.kind === 'ServiceWithHealthchecks').map(plainServiceOf);
  store.addSource().replace([...checked, ...resources, ...pods]);
  const origins = new Map(documents.map((document) => [describeObject(document.value), document]));
  return {
    compiler: new Compiler(store, { trustDomain, sessionKey: Buffer.alloc(0), roots: '' }),
    files: {
      problems,
      locate(resource, path) {
        const origin = origins.get(resource);
        return origin && { file: origin.file, line: origin.lineOf(path) };
      },
    },
  };
}
