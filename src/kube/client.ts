import { type Connection, type ConnectOptions, findConnection } from './connection.ts';
import { type ApiType, groupPath, keyOf, type KubeObject, type ObjectName, pathOf, type Selection } from './objects.ts';
import { type Call, hasStatus, KubeError, Transport } from './transport.ts';

const PAGE_SIZE = 250;
const FIELD_MANAGER = 'weft';

export interface Page<T> {
  metadata: { resourceVersion: string; continue?: string };
  items: T[] | null;
}

export interface WriteOptions extends Pick<Call, 'signal' | 'onWarning'> {
  /** The API server checks the change, webhooks included, and stores nothing. */
  dryRun?: boolean;
  /** Who owns the written fields. */
  fieldManager?: string;
  subresource?: 'status' | 'scale';
}

interface ApiResources {
  resources: { name: string; kind: string; namespaced: boolean }[];
}

const orAbsent = (error: unknown): Promise<undefined> => {
  if (hasStatus(error, 404)) return Promise.resolve(undefined);
  throw error;
};

/** Every method fails with a `KubeError`, whose message says what was tried and why it failed. */
export class KubeClient {
  readonly connection: Connection;
  /** For what is not an object, such as `/version` or a pod's log. */
  readonly transport: Transport;
  readonly #types = new Map<string, ApiType>();

  constructor(connection: Connection) {
    this.connection = connection;
    this.transport = new Transport(connection);
  }

  static async connect(options: ConnectOptions = {}): Promise<KubeClient> {
    return new KubeClient(await findConnection(options));
  }

  /** Asks the API server. Nothing if it does not serve the kind, or not yet. */
  async typeOf(apiVersion: string, kind: string): Promise<ApiType | undefined> {
    if (!this.#types.has(`${apiVersion} ${kind}`)) {
      const call = { path: groupPath(apiVersion), action: `look up the kinds of ${apiVersion}` };
      const { resources = [] } = (await this.transport.json<ApiResources>(call).catch(orAbsent)) ?? {};
      for (const { name: plural, kind, namespaced } of resources)
        if (!plural.includes('/')) this.#types.set(`${apiVersion} ${kind}`, { apiVersion, kind, plural, namespaced });
    }
    return this.#types.get(`${apiVersion} ${kind}`);
  }

  /** Nothing if there is no such object. */
  get<T extends KubeObject>(type: ApiType, name: ObjectName, signal?: AbortSignal): Promise<T | undefined> {
    const action = `read ${type.kind} ${keyOf(name)}`;
    return this.transport.json<T>({ path: pathOf(type, name), action, signal }).catch(orAbsent);
  }

  /** One consistent list, a page at a time. Items of built-in kinds come without `apiVersion` and `kind`. */
  async *pages<T>(type: ApiType, { namespace, ...selectors }: Selection = {}, accept?: string): AsyncIterable<Page<T>> {
    let next: string | undefined;
    do {
      const page = await this.transport.json<Page<T>>({
        path: pathOf(type, { namespace }),
        query: { ...selectors, limit: PAGE_SIZE, continue: next },
        accept,
        action: `list ${type.plural}`,
      });
      if (!page.metadata) throw new KubeError(`cannot list ${type.plural}: the reply is not a list`, 0);
      yield page;
      next = page.metadata.continue;
    } while (next);
  }

  async list<T extends KubeObject>(type: ApiType, selection?: Selection): Promise<T[]> {
    const all: T[] = [];
    for await (const { items } of this.pages<T>(type, selection))
      for (const item of items ?? []) all.push({ ...item, apiVersion: type.apiVersion, kind: type.kind });
    return all;
  }

  /** Fails with 409 if it exists. */
  create<T extends KubeObject>(type: ApiType, object: T, options?: WriteOptions): Promise<T> {
    const path = pathOf(type, { namespace: object.metadata.namespace });
    return this.#write('create', type, object.metadata, { method: 'POST', path, body: typed(type, object) }, options);
  }

  /** Fails with 409 if the object's `resourceVersion` is no longer the current one. */
  update<T extends KubeObject>(type: ApiType, object: T, options?: WriteOptions): Promise<T> {
    return this.#write('update', type, object.metadata, { method: 'PUT', body: typed(type, object) }, options);
  }

  /** An array is a JSON Patch. An object is a merge patch, which may hold `metadata.resourceVersion` as a condition. */
  patch<T extends KubeObject>(type: ApiType, name: ObjectName, patch: object, options?: WriteOptions): Promise<T> {
    const contentType = `application/${Array.isArray(patch) ? 'json' : 'merge'}-patch+json`;
    return this.#write('patch', type, name, { method: 'PATCH', body: patch, contentType }, options);
  }

  /** Server-side apply. It takes over the fields that others own. */
  apply<T extends KubeObject>(type: ApiType, object: T, options?: WriteOptions): Promise<T> {
    const call = { body: typed(type, object), contentType: 'application/apply-patch+yaml', query: { force: true } };
    return this.#write('apply', type, object.metadata, { method: 'PATCH', ...call }, options);
  }

  /** Says whether it existed. What it owns is removed afterwards. Fails with 409 if it has another `uid`. */
  async delete(type: ApiType, name: ObjectName, preconditions?: { uid?: string }): Promise<boolean> {
    const call = { path: pathOf(type, name), action: `delete ${type.kind} ${keyOf(name)}` };
    const body = { propagationPolicy: 'Background', preconditions };
    return (await this.transport.text({ method: 'DELETE', body, ...call }).catch(orAbsent)) !== undefined;
  }

  /** Cuts whatever is under way. */
  close(): void {
    this.transport.close();
  }

  #write<T>(
    verb: string,
    type: ApiType,
    name: ObjectName,
    call: Partial<Call>,
    options: WriteOptions = {},
  ): Promise<T> {
    const { dryRun, fieldManager = FIELD_MANAGER, subresource, ...rest } = options;
    return this.transport.json<T>({
      path: pathOf(type, name) + (subresource ? `/${subresource}` : ''),
      action: `${verb} ${subresource ? `the ${subresource} of ` : ''}${type.kind} ${keyOf(name)}`.trim(),
      ...call,
      ...rest,
      query: { ...call.query, fieldManager, dryRun: dryRun && 'All' },
    });
  }
}

function typed({ apiVersion, kind }: ApiType, object: KubeObject): KubeObject {
  return { ...object, apiVersion, kind };
}
