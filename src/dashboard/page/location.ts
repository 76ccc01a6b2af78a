// All that the page shows is in the URL's fragment, so that any view can be linked to.

export interface Filter {
  readonly namespace: string;
  readonly search: string;
}

export interface Place {
  /** A page such as `proxies`, or the id of a node. */
  readonly path: string;
  readonly query: URLSearchParams;
  readonly filter: Filter;
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export function currentPlace(): Place {
  const [, path = '', rest] = /^#?\/?([^?]*)(.*)$/.exec(location.hash) ?? [];
  const query = new URLSearchParams(rest);
  const filter = { namespace: query.get('namespace') ?? '', search: query.get('search') ?? '' };
  return { path: decoded(path) || 'graph', query, filter };
}

export function hrefOf(path: string, parameters: Record<string, string> = {}): string {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value)).toString();
  return `#/${path.split('/').map(encodeURIComponent).join('/')}${query && `?${query}`}`;
}

/** Each word of the search must be in the namespace or in one of the texts. */
export function passes({ namespace, search }: Filter, ownNamespace: string, ...texts: string[]): boolean {
  if (namespace && namespace !== ownNamespace) return false;
  const text = [ownNamespace, ...texts].join(' ').toLowerCase();
  const words = search.toLowerCase().split(/\s+/);
  return words.every((word) => text.includes(word));
}
