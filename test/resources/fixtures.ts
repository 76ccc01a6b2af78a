import { checkResource } from '../../src/resources/check.ts';
import { formatProblem } from '../../src/resources/problem.ts';
import { readResources } from '../../src/resources/read.ts';
import { apiVersionOf } from '../../src/resources/registry.ts';

export const object = (kind, spec, metadata = {}) => ({
  apiVersion: apiVersionOf(kind),
  kind,
  metadata: { name: 'a', ...metadata },
  spec,
});

/** Each as `field: message`. */
export const problemsOf = (value, severity = 'error') =>
  checkResource(value)
    .problems.filter((problem) => problem.severity === severity)
    .map(({ field, message }) => `${field}: ${message}`);

export function read(content) {
  const result = readResources(Buffer.from(content), 'f.yaml');
  return { ...result, messages: result.problems.map(formatProblem) };
}

export const SERVICE = `apiVersion: v1
kind: Service
metadata:
  name: cart
  annotations:
    owner: café €
spec:
  ports:
    - port: 80
`;
