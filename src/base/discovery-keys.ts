// The keys of proto/weft/v1/discovery.proto, spelt once for both of its ends.
import { type Cidr, formatIp } from './address.ts';
import { hash32 } from './hash.ts';

export const PROXY_KEY = 'proxy';
export const GATEWAY_KEY = 'gateway';

/** `host` is in lower case, without a trailing dot. */
export const hostKey = (host: string): string => `host/${host}`;
export const serviceKey = (host: string): string => `service/${host}`;
/** `ip` is spelt canonically. */
export const addressKey = (ip: string): string => `address/${ip}`;
export const portKey = (port: number): string => `port/${port}`;
export const virtualHostKey = (table: string, name: string): string => `vhost/${table}/${name}`;
export const certificateKey = (name: string): string => `certificate/${name}`;

/** Stands in the index for every address of a range. */
export const rangeKey = (range: Cidr): string => `address/${formatIp(range)}/${range.prefixLength}`;

export const fingerprint = (key: string): number => hash32(key);

/** A proxy asks for these. Its own configuration, and the services that resources refer to, come unasked. */
export const isSubscribable = (key: string): boolean => /^(?:host|address|port)\//.test(key);

/** The most keys that one stream may subscribe to. */
export const MAX_SUBSCRIPTIONS = 20_000;
