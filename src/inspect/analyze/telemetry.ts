// Telemetry resources against the providers that the mesh defines.
import { BUILT_IN_LOG } from '../../controlplane/compile/telemetry.ts';
import { didYouMean } from '../../resources/spelling.ts';
import type { Survey } from './survey.ts';

const SECTIONS = [
  { section: 'accessLogging', builtIn: [BUILT_IN_LOG], type: 'envoyFileAccessLog', output: 'access logs' },
  { section: 'tracing', builtIn: [], type: 'opentelemetry', output: 'spans' },
] as const;

export function checkTelemetry(survey: Survey): void {
  const { store, config } = survey.mesh;
  const defined = (config.extensionProviders ?? []).map(({ name }) => name);
  for (const telemetry of store.table('Telemetry').all()) {
    for (const { section, builtIn, type, output } of SECTIONS) {
      const known = [...defined, ...builtIn];
      for (const [rule, { providers = [] }] of (telemetry.spec[section] ?? []).entries()) {
        for (const [index, { name }] of providers.entries()) {
          if (known.includes(name)) continue;
          survey.report(
            'missing-provider',
            survey.place(telemetry, 'spec', section, rule, 'providers', index),
            `the mesh has no provider ${name}, so no ${output} go to it${didYouMean(name, known)}`,
            `Define it as ${type} under extensionProviders, in the ConfigMap istio-system/istio.`,
          );
        }
      }
    }
  }
}
