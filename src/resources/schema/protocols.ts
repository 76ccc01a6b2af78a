import { expecting } from './names.ts';
import { either } from './rules.ts';

const HTTP = ['HTTP', 'HTTP2', 'HTTP_PROXY', 'GRPC', 'GRPC-WEB'];
const TLS = ['HTTPS', 'TLS'];
const ALL = [...HTTP, ...TLS, 'TCP', 'UDP', 'MONGO', 'REDIS', 'MYSQL'];

export const isHttp = (protocol = ''): boolean => HTTP.includes(protocol.toUpperCase());
export const isTls = (protocol = ''): boolean => TLS.includes(protocol.toUpperCase());

export const protocolName = expecting(`a protocol (${either(ALL)})`, (name) => ALL.includes(name.toUpperCase()));
