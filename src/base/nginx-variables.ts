// The variables that a template may hold. A gateway fills them in, in src/policy/variables.ts.

export const VARIABLE_NAMES =
  `args best_http_host binary_remote_addr document_uri escaped_request_uri host http_host https
  ingress_name is_args location_path namespace pass_access_scheme pass_port query_string remote_addr remote_user req_id
  request_id request_method request_uri scheme server_name server_port server_protocol service_name service_port
  uri`.split(/\s+/);

/** Without their `$`. */
export const variablesIn = (template: string): string[] =>
  Array.from(
    template.matchAll(/\$(?:([1-9])|\{(\w+)\}|([A-Za-z_]\w*))/g),
    (match) => match[1] ?? match[2] ?? match[3] ?? '',
  );

export const isVariable = (name: string): boolean =>
  /^(?:[1-9]|(?:http|cookie|arg)_.+)$/.test(name) || VARIABLE_NAMES.includes(name.toLowerCase());
