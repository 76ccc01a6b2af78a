// A gateway's virtual hosts, found by a few map look-ups however many there are.
import type { VirtualHost } from '#proto/gateway';
import { Site } from './site.ts';

/** No name is longer, and so a client cannot ask for many look-ups. */
const MAX_NAME_LENGTH = 253;

export class Sites {
  readonly #tables = new Map<string, Map<string, Site>>();
  readonly #byKey = new Map<string, VirtualHost>();

  /** Without a `config`, the host is gone. */
  update(key: string, config: VirtualHost | undefined): void {
    const before = this.#byKey.get(key);
    const tableBefore = before && this.#tables.get(before.table);
    if (tableBefore?.delete(before?.name ?? '') && tableBefore.size === 0) this.#tables.delete(before?.table ?? '');
    if (!config) return void this.#byKey.delete(key);
    this.#byKey.set(key, config);
    const table = this.#tables.get(config.table) ?? new Map<string, Site>();
    this.#tables.set(config.table, table.set(config.name, new Site(config)));
  }

  /** `name` is canonical. */
  find(table: string, name: string): Site | undefined {
    const sites = this.#tables.get(table);
    const exact = sites?.get(name);
    if (!sites || exact) return exact;
    const firstDot = name.length > MAX_NAME_LENGTH ? -1 : name.indexOf('.');
    for (let dot = firstDot; dot > 0; dot = name.indexOf('.', dot + 1)) {
      const site = sites.get(`*${name.slice(dot)}`);
      if (site && (dot === firstDot || !site.config.ingress)) return site;
    }
    return sites.get('*');
  }
}
