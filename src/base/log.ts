import pino from 'pino';

export type Logger = pino.Logger;

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** JSON lines on standard error. `component` says which process of a mesh is speaking. */
export function createLogger(component: string, level: LogLevel = 'info'): Logger {
  const destination = pino.destination({ fd: 2, sync: true });
  // A closed log pipe must not take the process with it.
  destination.on('error', () => {});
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
