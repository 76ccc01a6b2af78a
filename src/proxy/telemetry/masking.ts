// Keeps credentials out of taps, logs and spans. It errs on the side of hiding.
import type { JwtRule } from '#proto/security';
import { MASK, namesCredential } from '../../base/credentials.ts';

const MAX_LENGTH = 1024;

/** Whatever it is called and wherever it is: the servers that a workload calls may look for tokens anywhere. */
const SECRET_VALUE = /eyJ[\w.=-]{16,}|\b(?:bearer|basic)(?: +|%20|\+)[\w.~+/=%-]{8,}/gi;
const PARAMETER = /([?&;#])([^?&;#=]*)=([^&#]*)/g;
const PARAMETER_NAME = /(?<=[?&;#])[^?&;#=]*(?==)/g;
const USER_INFO = /(?<=:\/\/)[^/?#@]*(?=@)/g;

const decoded = (name: string): string =>
  name.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));

export class Masking {
  /** In lower case: the headers and parameters that this workload's own rules read tokens from, or write claims to. */
  readonly #configured: Set<string>;

  constructor(rules: readonly JwtRule[]) {
    const names = rules.flatMap(({ fromHeaders, fromParams, payloadHeader }) => [
      ...fromHeaders.map(({ name }) => name),
      ...fromParams,
      payloadHeader,
    ]);
    this.#configured = new Set(names.filter(Boolean).map((name) => name.toLowerCase()));
  }

  /** A path with its query, or any other text that a caller wrote. It is also cut to a bounded length. */
  text(text: string): string {
    return this.#parameters(text.slice(0, MAX_LENGTH)).replace(USER_INFO, MASK).replace(SECRET_VALUE, MASK);
  }

  header(lowerName: string, value: string): string {
    return this.#isSecret(lowerName) ? MASK : this.text(value);
  }

  #parameters(text: string): string {
    return text.replace(PARAMETER, (_, separator: string, name: string, value: string) => {
      const secret = this.#isSecret(decoded(name).toLowerCase());
      // A value may hold parameters of its own, as a URL does, and then they are usually encoded.
      return `${separator}${name}=${secret || this.#encodesSecret(value) ? MASK : this.#parameters(value)}`;
    });
  }

  #encodesSecret(value: string): boolean {
    if (!value.includes('%')) return false;
    const plain = decoded(decoded(value));
    return (
      plain.search(USER_INFO) >= 0 ||
      [...plain.matchAll(PARAMETER_NAME)].some(([name]) => this.#isSecret(name.toLowerCase()))
    );
  }

  #isSecret(lowerName: string): boolean {
    return this.#configured.has(lowerName) || namesCredential(lowerName);
  }
}
