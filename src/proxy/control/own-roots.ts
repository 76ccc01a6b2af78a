import fs from 'node:fs';
import { hasAllRoots, joinRoots, parseCertificates } from '../../pki/x509.ts';

/**
 * The roots under which a proxy believes the control plane: those of its file, and those that the control plane has
 * announced. A mounted ConfigMap lags by a minute or more, both in gaining a root and in losing one.
 */
export class OwnRoots {
  readonly #file: string;
  #content = '';
  #announced = '';
  /** Those that the control plane has taken back since the file last changed. */
  readonly #withdrawn = new Set<string>();
  #trusted: string | undefined;

  constructor(file: string) {
    this.#file = file;
  }

  /** PEM, as it is now. Throws if it cannot be read. */
  inFile(): string {
    const content = fs.readFileSync(this.#file, 'utf8');
    if (!content.includes('BEGIN CERTIFICATE')) throw new Error(`${this.#file} holds no certificate`);
    if (content !== this.#content) {
      this.#content = content;
      this.#withdrawn.clear();
      this.#trusted = undefined;
    }
    return content;
  }

  /** Whether the file can be read, and has all these. */
  has(roots: string): boolean {
    try {
      return hasAllRoots(this.inFile(), roots);
    } catch {
      return false;
    }
  }

  /** PEM. Throws if the file cannot be read. */
  trusted(): string {
    const content = this.inFile();
    return (this.#trusted ??= joinRoots(
      this.#announced,
      ...parseCertificates(content)
        .map(String)
        .filter((root) => !this.#withdrawn.has(root)),
    ));
  }

  announce(roots: string): void {
    if (roots === this.#announced) return;
    // What the file has now is older than this news.
    this.has(roots);
    for (const root of parseCertificates(this.#announced)) this.#withdrawn.add(String(root));
    this.#announced = roots;
    this.#trusted = undefined;
  }
}
