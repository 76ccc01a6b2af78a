import { spawn } from 'node:child_process';
import os from 'node:os';
import { isatty } from 'node:tty';
import { codeOf, InputError, messageOf } from '../base/errors.ts';

const FORWARDED_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR2'] as const;
/** A terminal sends these to the command too, and many programs take a second one as an order to quit at once. */
const KEYBOARD_SIGNALS: readonly string[] = ['SIGINT', 'SIGQUIT'];
const SIGNAL_EXIT_BASE = 128;
const REASONS: Record<string, string> = { ENOENT: 'no such command', EACCES: 'permission denied' };

/** What sends a process's calls to its sidecar, and tells it where to listen. */
export function meshEnvironment(address: string, proxy: string, port: number | undefined): NodeJS.ProcessEnv {
  // An inherited `no_proxy` often lists `.svc` or `.cluster.local`, which would send calls around the mesh.
  const lowerCase = { http_proxy: proxy, https_proxy: proxy, grpc_proxy: proxy, no_proxy: 'localhost,127.0.0.1,::1' };
  return {
    ...lowerCase,
    ...Object.fromEntries(Object.entries(lowerCase).map(([name, value]) => [name.toUpperCase(), value])),
    NODE_USE_ENV_PROXY: '1',
    WEFT_ADDRESS: address,
    ...(port !== undefined && { HOST: address, PORT: String(port) }),
  };
}

/** Runs a command on our own input and output, passes signals on, and gives its exit code as a shell would. */
export function runCommand(command: string, args: string[], env: NodeJS.ProcessEnv): Promise<number> {
  return new Promise((resolve, reject) => {
    const child = spawn(command, args, { stdio: 'inherit', env: { ...process.env, ...env } });
    for (const signal of FORWARDED_SIGNALS) {
      const reachesCommand = isatty(0) && KEYBOARD_SIGNALS.includes(signal);
      process.on(signal, () => reachesCommand || child.kill(signal));
    }
    child.on('exit', (code, signal) => resolve(signal ? SIGNAL_EXIT_BASE + os.constants.signals[signal] : (code ?? 1)));
    child.on('error', (error) => {
      reject(new InputError(`cannot run ${command}: ${REASONS[codeOf(error) ?? ''] ?? messageOf(error)}`));
    });
  });
}
