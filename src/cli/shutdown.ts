/**
 * Resolves at the first SIGINT or SIGTERM, or when a supervisor's IPC channel closes. Later signals are ignored, as a
 * terminal signals a whole process group.
 */
export function shutdownRequested({ ignoreInterrupt = false } = {}): Promise<void> {
  return new Promise((resolve) => {
    process.on('SIGINT', () => ignoreInterrupt || resolve());
    process.on('SIGTERM', () => resolve()).on('disconnect', () => resolve());
    // The supervisor may have died while this process was loading.
    if (process.send && !process.connected) resolve();
  });
}
