import { z } from 'zod';
import { count, duration, durationOrZero, fields, flag, uint32 } from './fields.ts';
import { ruled, unsupported } from './notes.ts';
import { atLeastOne } from './rules.ts';

const SYSTEM_DEFAULT = "Node's own setting applies";

export const tcpKeepalive = fields({
  time: duration,
  interval: unsupported(duration, SYSTEM_DEFAULT),
  probes: unsupported(uint32, SYSTEM_DEFAULT),
});

const tcp = fields({
  maxConnections: count,
  connectTimeout: duration,
  tcpKeepalive,
  maxConnectionDuration: duration,
  idleTimeout: durationOrZero,
});

const http = ruled(
  fields({
    http1MaxPendingRequests: count,
    http2MaxRequests: count,
    maxRequestsPerConnection: count,
    maxRetries: count,
    idleTimeout: duration,
    h2UpgradePolicy: z.enum(['DEFAULT', 'DO_NOT_UPGRADE', 'UPGRADE']),
    useClientProtocol: flag,
    maxConcurrentStreams: count,
    http2KeepAlive: z.object({ interval: duration, timeout: duration }),
  }),
  (settings, report) => {
    if (settings.useClientProtocol && settings.h2UpgradePolicy === 'UPGRADE') {
      report.error('cannot be true while h2UpgradePolicy is UPGRADE', 'useClientProtocol');
    }
  },
);

export const connectionPool = ruled(fields({ tcp, http }), atLeastOne('tcp', 'http'));
