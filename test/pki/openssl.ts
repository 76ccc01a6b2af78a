import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

export const KEY_TYPES = { rsa: ['rsa:2048'], ecdsa: ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256'] };

/** Runs openssl in a directory that holds `files`, and returns its output. */
export function openssl(args: string[], files: Record<string, string | Buffer> = {}) {
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-openssl-'));
  try {
    for (const [name, content] of Object.entries(files)) fs.writeFileSync(path.join(cwd, name), content);
    return execFileSync('openssl', args, { cwd, encoding: 'utf8', stdio: 'pipe' });
  } finally {
    fs.rmSync(cwd, { recursive: true });
  }
}

/** A CA made by openssl: a root, or an intermediate under `parent`. */
export function opensslCa(
  keyType: string[],
  subject: string,
  parent?: { key: string; cert: string },
  extra = [],
  uses = 'keyCertSign',
) {
  const signer = parent ? ['-CA', 'ca', '-CAkey', 'key'] : [];
  const usage = ['-addext', `keyUsage=critical,${uses}`];
  const output = openssl(
    ['req', '-x509', '-newkey', ...keyType, '-nodes', '-keyout', '-', '-subj', subject, ...signer, ...usage, ...extra],
    parent && { ca: parent.cert, key: parent.key },
  );
  const split = output.indexOf('-----BEGIN CERTIFICATE');
  return { key: output.slice(0, split), cert: output.slice(split) };
}

/** A request in DER, made by openssl. */
export function opensslCsr(keyType: string[], ...extra: string[]) {
  const pem = openssl(['req', '-new', '-newkey', ...keyType, '-nodes', '-keyout', 'key', '-subj', '/CN=x', ...extra]);
  return Buffer.from(pem.replace(/-----[^-]+-----/g, ''), 'base64');
}
