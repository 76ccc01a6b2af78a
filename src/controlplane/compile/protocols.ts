import { Protocol } from '#proto/common';

const BY_NAME = new Map<string, Protocol>([
  ['http', Protocol.HTTP1],
  ['http_proxy', Protocol.HTTP1],
  ['kubernetes.io/ws', Protocol.HTTP1],
  ['http2', Protocol.HTTP2],
  ['grpc-web', Protocol.HTTP2],
  ['kubernetes.io/h2c', Protocol.HTTP2],
  ['grpc', Protocol.GRPC],
  ['tls', Protocol.TLS],
  ['https', Protocol.TLS],
  ['kubernetes.io/wss', Protocol.TLS],
  ['tcp', Protocol.TCP],
  ['mongo', Protocol.TCP],
  ['mysql', Protocol.TCP],
  ['redis', Protocol.TCP],
]);

/** SMTP, DNS, MySQL and MongoDB are never sniffed. */
const WELL_KNOWN_TCP_PORTS = [25, 53, 3306, 27017];

/** For a `protocol` or `appProtocol` field. */
export const protocolNamed = (name: string): Protocol => BY_NAME.get(name.toLowerCase()) ?? Protocol.UNSPECIFIED;

/** `appProtocol` beats the name, even if it means nothing here. */
export function protocolOfPort(port: number, name = '', appProtocol?: string): Protocol {
  const prefix = /^(?:grpc-web|[^-]*)/i.exec(name)?.[0] ?? '';
  const protocol = protocolNamed(appProtocol ?? prefix);
  return protocol === Protocol.UNSPECIFIED && WELL_KNOWN_TCP_PORTS.includes(port) ? Protocol.TCP : protocol;
}

export const mayBeHttp = (protocol: Protocol): boolean => protocol !== Protocol.TCP && protocol !== Protocol.TLS;
export const mayBeTls = (protocol: Protocol): boolean => protocol === Protocol.TLS || protocol === Protocol.UNSPECIFIED;
export const mayBeTcp = (protocol: Protocol): boolean => protocol === Protocol.TCP || protocol === Protocol.UNSPECIFIED;
