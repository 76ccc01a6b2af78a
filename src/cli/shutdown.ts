/**
 * Resolves at the first SIGINT or SIGTERM, or when a supervisor's IPC channel closes. Later signals are ignored, as a
 * terminal signals a whole process group.
 */
export function shutdownRequested(): Promise<void> {
  return new Promise((resolve) => {
    for (const event of ['SIGINT', 'SIGTERM', 'disconnect']) process.on(event, () => resolve());
    // The supervisor may have died while this process was loading.
    if (process.send && !process.connected) resolve();
  });
}
