// The dashboard and the API behind it. A control plane serves them for itself, and `weft dashboard` for a cluster.
import { InputError } from '../../base/errors.ts';
import { parseJsonObject } from '../../base/json.ts';
import type { Overview, ServiceView } from '../../base/mesh-view.ts';
import { json, type Page, refusal, type Route, type Routes } from './http.ts';

const MAX_NAME_LENGTH = 253;

/** The results are JSON, or promises of it. */
export interface Inspector {
  findings(): unknown;
  /** Throws an `InputError` for a question that cannot be read. */
  explain(question: Record<string, unknown>): unknown;
}

export interface MeshView extends Inspector {
  overview(): Overview | Promise<Overview>;
  service(namespace: string, host: string): ServiceView | undefined | Promise<ServiceView | undefined>;
}

/** The files of the page, by path. */
export type Assets = Readonly<Record<string, () => Promise<Page>>>;

export function nameIn(query: URLSearchParams, parameter: string): string {
  const name = query.get(parameter);
  if (name && name.length <= MAX_NAME_LENGTH) return name;
  throw new InputError(`${parameter} must be a name of 1 to ${MAX_NAME_LENGTH} characters`);
}

export function viewRoutes(view: MeshView, assets: Assets): Routes {
  return {
    ...Object.fromEntries(Object.entries(assets).map(([path, answer]): [string, Route] => [path, { answer }])),
    '/api/overview': { answer: async () => json(await view.overview()) },
    '/api/findings': { answer: async () => json(await view.findings()) },
    '/api/service': {
      async answer(query) {
        const service = await view.service(nameIn(query, 'namespace'), nameIn(query, 'host'));
        return service ? json(service) : refusal(404, 'its namespace has no such service, or it is not exported there');
      },
    },
    '/api/explain': {
      post: true,
      async answer(_, body) {
        const question = parseJsonObject(body);
        if (!question) throw new InputError('the question is not a JSON object');
        return json(await view.explain(question));
      },
    },
  };
}
