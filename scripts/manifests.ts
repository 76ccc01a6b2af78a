// Writes the plain YAML and the Helm chart in manifests/, from what `weft install` applies.
import fs from 'node:fs';
import path from 'node:path';
import { chartFiles } from '../src/install/chart.ts';
import { printManifests, settle } from '../src/install/manifests.ts';
import { DEFAULT_VALUES } from '../src/install/values.ts';
import { MESH_NAMESPACE } from '../src/kube/installation.ts';

const NOTICE = 'Written by npm run manifests:generate. Change src/install instead.';

/** By path from the root of the checkout. */
export function manifestFiles(): [string, string][] {
  const chart = Object.entries(chartFiles()).map(([file, text]): [string, string] => [
    `manifests/chart/${file}`,
    file.startsWith('templates/') ? `{{- /* ${NOTICE} */}}\n${text}` : text,
  ]);
  return [['manifests/weft.yaml', `# ${NOTICE}\n${printManifests(settle(DEFAULT_VALUES, MESH_NAMESPACE))}`], ...chart];
}

if (process.argv[1] === import.meta.filename) {
  for (const [file, text] of manifestFiles()) {
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.writeFileSync(file, text);
  }
}
