import pino from 'pino';

export type Logger = pino.Logger;

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

function standardError(): pino.DestinationStream {
  // A closed log pipe must not take the process with it.
  return pino.destination({ fd: 2, sync: true }).on('error', () => {});
}

/** JSON lines, by default on standard error. `component` says which process of a mesh is speaking. */
export function createLogger(component: string, level: LogLevel = 'info', destination = standardError()): Logger {
  return pino(
    {
      level,
      base: { component },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    destination,
  );
}
