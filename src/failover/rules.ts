// The packet rules that hand a node's ports 80 and 443 to the standby. They are constant: no resource has a word in them.
// Only the port is rewritten, so the standby sees the client's own address.
import { FAILOVER_PORTS } from '../base/ports.ts';

/**
 * - `off`: the standby is not ready. There are no rules, so a switch that is killed after it leaves none.
 * - `armed`: it gets each connection that finds no listener. The kernel decides, so there is no delay.
 * - `diverted`: it gets them all, as the primary may be listening without answering.
 */
export type Mode = 'off' | 'armed' | 'diverted';

export const CHAIN = 'WEFT-FAILOVER';
/** By the chain that leads to each. The second is for the node's own connections. */
const CHAINS = { PREROUTING: CHAIN, OUTPUT: `${CHAIN}-LOCAL` };

const { primary, standby } = FAILOVER_PORTS;
const DIVERSIONS = (['http', 'https'] as const).map(
  (name) => `-p tcp -m tcp --dport ${primary[name]} -j DNAT --to-destination :${standby[name]}`,
);
const UNLESS_LISTENING = '-m socket --nowildcard -j RETURN';

/** Each is a chain and a rule for it. They are appended, so that the rules of Services come first. */
export const JUMPS = Object.entries(CHAINS).map(
  ([from, to]) =>
    `${from} -p tcp -m multiport --dports ${primary.http},${primary.https} -m addrtype --dst-type LOCAL -j ${to}`,
);

/** Declaring a chain empties it. */
const transaction = (commands: string[]): string =>
  ['*nat', ...Object.values(CHAINS).map((chain) => `:${chain} - [0:0]`), ...commands, 'COMMIT', ''].join('\n');

/** For `iptables-restore --noflush`. `missing` are those of `JUMPS` that the node lacks. */
export function rulesFor(mode: Exclude<Mode, 'off'>, missing: readonly string[]): string {
  const arriving = mode === 'armed' ? [UNLESS_LISTENING, ...DIVERSIONS] : DIVERSIONS;
  return transaction([
    ...arriving.map((rule) => `-A ${CHAINS.PREROUTING} ${rule}`),
    ...(mode === 'diverted' ? DIVERSIONS : []).map((rule) => `-A ${CHAINS.OUTPUT} ${rule}`),
    ...missing.map((jump) => `-A ${jump}`),
  ]);
}

export const removalOf = (present: readonly string[]): string =>
  transaction([...present.map((jump) => `-D ${jump}`), ...Object.values(CHAINS).map((chain) => `-X ${chain}`)]);
