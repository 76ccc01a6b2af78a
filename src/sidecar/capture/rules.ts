// The packet rules of a pod, as text for iptables-restore. Every value is written anew from what was parsed.
import { type Cidr, formatIp, type Ip } from '../../base/address.ts';
import { type CaptureSettings, INBOUND_SOURCE, PROXY_ID } from '../../base/capture-settings.ts';
import { PORTS } from '../../base/ports.ts';

export type Family = 4 | 6;

export interface Capture extends CaptureSettings {
  /** Queries to these go to the sidecar's DNS proxy. Empty leaves DNS alone. */
  nameservers: Ip[];
}

interface Chain {
  name: string;
  /** The built-in chain that jumps to this one. */
  hook: 'PREROUTING' | 'OUTPUT';
  rules: string[];
}

export const OUTBOUND_CHAIN = 'WEFT_OUTPUT';

/** Istio's tunnel and metrics ports are kept free too, as its users' network policies expect. */
const UNCAPTURED_INBOUND_PORTS = [15008, PORTS.status, PORTS.health, 15090];
const LOCALHOST = { 4: '127.0.0.1', 6: '::1' } as const;
const OWNERS = [`--uid-owner ${PROXY_ID}`, `--gid-owner ${PROXY_ID}`];
const SKIP = '-j RETURN';

const redirect = (port: number): string => `-j REDIRECT --to-ports ${port}`;
const formatCidr = (range: Cidr): string => `${formatIp(range)}/${range.prefixLength}`;
const portMatches = (ports: number[] | '*'): string[] =>
  ports === '*' ? ['-p tcp'] : ports.map((port) => `-p tcp --dport ${port}`);

function ofFamily<T extends Ip>(addresses: T[], family: Family): T[] {
  return addresses.filter(({ bits }) => bits === (family === 4 ? 32 : 128));
}

function inboundRules({ includeInboundPorts, excludeInboundPorts, excludeInterfaces }: Capture): string[] {
  // As in Istio, a list of included ports is the whole answer.
  const excluded = [...UNCAPTURED_INBOUND_PORTS, ...(includeInboundPorts === '*' ? excludeInboundPorts : [])];
  return [
    ...excludeInterfaces.map((name) => `-i ${name} ${SKIP}`),
    ...portMatches(excluded).map((match) => `${match} ${SKIP}`),
    ...portMatches(includeInboundPorts).map((match) => `${match} ${redirect(PORTS.inbound)}`),
  ];
}

function dnsRules(nameserver: Ip): string[] {
  return ['udp', 'tcp'].flatMap((protocol) => {
    const query = `-d ${formatIp(nameserver)} -p ${protocol} --dport 53`;
    return [...OWNERS.map((owner) => `${query} -m owner ${owner} ${SKIP}`), `${query} ${redirect(PORTS.dns)}`];
  });
}

function outboundRules(capture: Capture, family: Family): string[] {
  const ranges = capture.includeOutboundIPRanges;
  const rangeMatches = ranges === '*' ? ['-p tcp'] : ofFamily(ranges, family).map((r) => `-d ${formatCidr(r)} -p tcp`);
  const included = [...portMatches(capture.includeOutboundPorts), ...rangeMatches];
  return [
    ...capture.excludeInterfaces.map((name) => `-o ${name} ${SKIP}`),
    ...capture.excludeOutboundPorts.flatMap((port) => [
      `-p tcp --dport ${port} ${SKIP}`,
      `-p udp --dport ${port} ${SKIP}`,
    ]),
    `-o lo -s ${INBOUND_SOURCE[family]} ${SKIP}`,
    ...ofFamily(capture.nameservers, family).flatMap(dnsRules),
    ...OWNERS.flatMap((owner) => [
      // The proxy picked its own pod as an endpoint, and inbound policy still applies.
      `-o lo ! -d ${LOCALHOST[family]} -p tcp -m owner ${owner} ${redirect(PORTS.inbound)}`,
      `-o lo -m owner ! ${owner} ${SKIP}`,
      `-m owner ${owner} ${SKIP}`,
    ]),
    `-d ${LOCALHOST[family]} ${SKIP}`,
    ...ofFamily(capture.excludeOutboundIPRanges, family).map((range) => `-d ${formatCidr(range)} ${SKIP}`),
    ...included.map((match) => `${match} ${redirect(PORTS.outbound)}`),
  ];
}

/**
 * Connection tracking remembers a UDP flow after its socket has closed. Without a zone of its own, a query of the
 * proxy that reused the application's source port would be redirected to the proxy, and the other way round.
 */
const DNS_ZONE: Chain = {
  name: 'WEFT_DNS_ZONE',
  hook: 'OUTPUT',
  rules: OWNERS.map((owner) => `-p udp --dport 53 -m owner ${owner} -j CT --zone-orig 1`),
};

function table(name: string, chains: Chain[], existing: string[]): string[] {
  return [
    `*${name}`,
    // Declaring a chain empties it, in the same transaction that fills it again.
    ...chains.map((chain) => `:${chain.name} - [0:0]`),
    ...chains.flatMap((chain) => chain.rules.map((rule) => `-A ${chain.name} ${rule}`)),
    ...chains.map((chain) => `-A ${chain.hook} -j ${chain.name}`).filter((jump) => !existing.includes(jump)),
    'COMMIT',
  ];
}

/** The input for `iptables-restore --noflush`, given what `iptables-save` prints now. Others' rules stay. */
export function captureRules(capture: Capture, family: Family, saved: string): string {
  const existing = saved.split('\n');
  const nat: Chain[] = [
    { name: 'WEFT_INBOUND', hook: 'PREROUTING', rules: inboundRules(capture) },
    { name: OUTBOUND_CHAIN, hook: 'OUTPUT', rules: outboundRules(capture, family) },
  ];
  const capturesDns = ofFamily(capture.nameservers, family).length > 0;
  return [...(capturesDns ? table('raw', [DNS_ZONE], existing) : []), ...table('nat', nat, existing), ''].join('\n');
}
