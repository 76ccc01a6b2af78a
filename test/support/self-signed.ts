import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

/** A key and a certificate for 127.0.0.1, in PEM. It needs openssl. */
export function selfSigned(): { cert: string; key: string } {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-cert-'));
  try {
    const args = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout key -out cert';
    execFileSync('openssl', [...args.split(' '), '-addext', 'subjectAltName=IP:127.0.0.1'], {
      cwd: directory,
      stdio: 'pipe',
    });
    const read = (name: string) => fs.readFileSync(path.join(directory, name), 'utf8');
    return { cert: read('cert'), key: read('key') };
  } finally {
    fs.rmSync(directory, { recursive: true });
  }
}
