import { InvalidArgumentError, Option } from 'commander';

/** `--minutes`, for a command that runs as long as it is told to. */
export const minutesOption = (fallback: number, least: number) =>
  new Option('--minutes <n>', 'how long to run').default(fallback).argParser((text) => {
    if (Number.isFinite(Number(text)) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`It is not a number from ${least}.`);
  });
