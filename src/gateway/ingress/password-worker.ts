// The thread that checks passwords. It answers in the order in which it is asked.
import { parentPort } from 'node:worker_threads';
import { matchesHash } from './htpasswd.ts';

parentPort?.on('message', ([password, hash]: [string, string]) => parentPort?.postMessage(matchesHash(password, hash)));
