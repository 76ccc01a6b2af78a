/** Resolves at the first SIGINT or SIGTERM. Later ones are ignored, as a terminal signals a whole process group. */
export function shutdownRequested(): Promise<void> {
  return new Promise((resolve) => {
    process.on('SIGINT', () => resolve()).on('SIGTERM', () => resolve());
  });
}
