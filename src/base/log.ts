import pino from 'pino';
import { LogFile } from './log-file.ts';

export type Logger = pino.Logger;

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

let standardError: LogFile | undefined;

/** JSON lines, on standard error. `component` says which process of a mesh is speaking. */
export function createLogger(component: string, level: LogLevel = 'info'): Logger {
  return pino(
    {
      level,
      base: { component },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    (standardError ??= new LogFile('/dev/stderr')),
  );
}
