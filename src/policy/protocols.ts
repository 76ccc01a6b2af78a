import type { Protocol } from '#proto/common';

// A port that is neither is sniffed.

export const isHttp = (protocol: Protocol): boolean =>
  protocol === 'PROTOCOL_HTTP1' || protocol === 'PROTOCOL_HTTP2' || protocol === 'PROTOCOL_GRPC';

export const isOpaque = (protocol: Protocol): boolean => protocol === 'PROTOCOL_TCP' || protocol === 'PROTOCOL_TLS';
