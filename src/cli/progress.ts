import type { Progress } from '../install/cluster.ts';

export const progress: Progress = {
  say: (message) => console.log(message),
  warn: (message) => console.error(`warning: ${message}`),
};
