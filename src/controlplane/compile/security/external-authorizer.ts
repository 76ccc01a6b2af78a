import { ExternalAuthorizer } from '#proto/security';
import { isEditableHeader, toFieldValue } from '../../../base/headers.ts';
import { canonicalHost } from '../../../base/host-names.ts';
import type { ExtensionProvider } from '../../../resources/kinds/extension-provider.ts';
import { durationMs } from '../durations.ts';

const DEFAULT_TIMEOUT_MS = 600_000;
const DEFAULT_STATUS_ON_ERROR = 403;

const lowerCase = (...lists: (string[] | undefined)[]): string[] => [
  ...new Set(lists.flatMap((names = []) => names.map((name) => name.toLowerCase()))),
];

/** `undefined` for a provider that Weft cannot ask as it was configured to be asked. */
export function compileExternalAuthorizer({
  name,
  envoyExtAuthzHttp: http,
}: ExtensionProvider): ExternalAuthorizer | undefined {
  if (!http || http.includeRequestBodyInCheck?.maxRequestBytes) return undefined;
  return ExternalAuthorizer.create({
    name,
    destination: { host: canonicalHost(http.service.slice(http.service.indexOf('/') + 1)), port: http.port, weight: 1 },
    pathPrefix: http.pathPrefix,
    timeoutMs: durationMs(http.timeout, DEFAULT_TIMEOUT_MS),
    failOpen: http.failOpen,
    statusOnError: Number(http.statusOnError || DEFAULT_STATUS_ON_ERROR),
    requestHeaders: lowerCase(http.includeRequestHeadersInCheck, http.includeHeadersInCheck),
    addedHeaders: Object.entries(http.includeAdditionalHeadersInCheck ?? {})
      .filter(([name]) => isEditableHeader(name))
      .map(([name, value]) => ({ name, value: toFieldValue(value.trim()) })),
    headersToUpstreamOnAllow: lowerCase(http.headersToUpstreamOnAllow),
    headersToDownstreamOnAllow: lowerCase(http.headersToDownstreamOnAllow),
    headersToDownstreamOnDeny: lowerCase(http.headersToDownstreamOnDeny),
  });
}
