// A gateway's virtual hosts, found by a few map look-ups however many there are.
import type { VirtualHost } from '#proto/gateway';
import { findHost } from '../policy/virtual-hosts.ts';
import { Site } from './site.ts';

const isIngress = ({ config }: Site): boolean => config.ingress;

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
    return sites && findHost(name, sites, isIngress);
  }
}
