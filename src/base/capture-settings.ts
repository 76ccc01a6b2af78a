// What a pod may say about capture. The injector checks it, and `weft capture` reads it again from its flags.
import { isPort, parseCidr, type Cidr } from './address.ts';
import { InputError } from './errors.ts';

/** The proxy's uid and gid. Traffic of this owner is not captured. */
export const PROXY_ID = 1337;

/** The proxy dials the application from these, which tells the rules to let it through. */
export const INBOUND_SOURCE = { 4: '127.0.0.6', 6: '::6' } as const;

const MAX_ITEMS = 1000;

function listOf<T>(what: string, read: (item: string) => T | undefined): (text: string) => T[] {
  return (text) => {
    const items = text
      .split(',')
      .map((item) => item.trim())
      .filter((item) => item !== '');
    if (items.length > MAX_ITEMS) throw new InputError(`it lists more than ${MAX_ITEMS} items`);
    return items.map((item) => {
      const value = read(item);
      if (value === undefined) throw new InputError(`${JSON.stringify(item)} is not ${what}`);
      return value;
    });
  };
}

function orAll<T>(read: (text: string) => T[]): (text: string) => T[] | '*' {
  return (text) => (text.trim() === '*' ? '*' : read(text));
}

const ports = listOf('a port', (item) => (/^\d+$/.test(item) && isPort(Number(item)) ? Number(item) : undefined));
const ranges = listOf<Cidr>('a CIDR', (item) => (item.includes('/') ? parseCidr(item) : undefined));
const interfaces = listOf('an interface name', (item) => (/^\w[\w.-]{0,14}$/.test(item) ? item : undefined));

/** By the name of its `traffic.sidecar.istio.io/` annotation. */
export const CAPTURE_SETTINGS = {
  includeInboundPorts: { flag: '--include-inbound-ports', fallback: '*', read: orAll(ports) },
  excludeInboundPorts: { flag: '--exclude-inbound-ports', fallback: '', read: ports },
  includeOutboundPorts: { flag: '--include-outbound-ports', fallback: '', read: orAll(ports) },
  excludeOutboundPorts: { flag: '--exclude-outbound-ports', fallback: '', read: ports },
  includeOutboundIPRanges: { flag: '--include-outbound-ip-ranges', fallback: '*', read: orAll(ranges) },
  excludeOutboundIPRanges: { flag: '--exclude-outbound-ip-ranges', fallback: '', read: ranges },
  excludeInterfaces: { flag: '--exclude-interfaces', fallback: '', read: interfaces },
} as const;

export type CaptureSettingName = keyof typeof CAPTURE_SETTINGS;
export type CaptureSettings = { [Name in CaptureSettingName]: ReturnType<(typeof CAPTURE_SETTINGS)[Name]['read']> };

export const CAPTURE_SETTING_NAMES = Object.keys(CAPTURE_SETTINGS) as CaptureSettingName[];

export function readCaptureSettings(texts: Partial<Record<CaptureSettingName, string>>): CaptureSettings {
  const entries = CAPTURE_SETTING_NAMES.map((name) => {
    const { read, fallback } = CAPTURE_SETTINGS[name];
    return [name, read(texts[name] ?? fallback)];
  });
  return Object.fromEntries(entries) as CaptureSettings;
}
