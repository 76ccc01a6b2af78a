// The variables that a template may hold. A gateway fills them in, in src/policy/variables.ts.

/** In the host of an `auth-url`, each of these is read as the host that matched. */
export const HOST_VARIABLES = ['best_http_host', 'host', 'http_host', 'server_name'] as const;
/** No request changes these. */
export const LOCATION_VARIABLES = ['ingress_name', 'namespace', 'service_name', 'service_port'] as const;

const NAMES = [
  ...HOST_VARIABLES,
  ...LOCATION_VARIABLES,
  'args',
  'binary_remote_addr',
  'document_uri',
  'escaped_request_uri',
  'https',
  'is_args',
  'location_path',
  'pass_access_scheme',
  'pass_port',
  'query_string',
  'remote_addr',
  'remote_user',
  'req_id',
  'request_id',
  'request_method',
  'request_uri',
  'scheme',
  'server_port',
  'server_protocol',
  'uri',
] as const;

export type VariableName = (typeof NAMES)[number];

const VARIABLE = /\$(?:([1-9])|\{(\w+)\}|([A-Za-z_]\w*))/g;

/** `name` is without its `$`, and `text` as it is written. */
export const placesIn = (template: string): { name: string; text: string; index: number }[] =>
  Array.from(template.matchAll(VARIABLE), (match) => ({
    name: match[1] ?? match[2] ?? match[3] ?? '',
    text: match[0],
    index: match.index,
  }));

export const variablesIn = (template: string): string[] => placesIn(template).map(({ name }) => name);

export const isAmong = (names: readonly VariableName[], name: string): boolean => names.some((each) => each === name);

export const replaceVariables = (template: string, names: readonly VariableName[], replacement: string): string =>
  template.replace(VARIABLE, (text) => (isAmong(names, variablesIn(text)[0] ?? '') ? replacement : text));

export const isVariable = (name: string): boolean =>
  /^(?:[1-9]|(?:http|cookie|arg)_.+)$/.test(name) || isAmong(NAMES, name.toLowerCase());

export const unknownVariableIn = (template: string): string | undefined =>
  variablesIn(template).find((name) => !isVariable(name));
