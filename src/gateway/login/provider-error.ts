import { messageOf } from '../../base/errors.ts';

const MAX_MESSAGE_LENGTH = 300;

export class ProviderError extends Error {
  override name = 'ProviderError';
  /** `failed` may be either of the others: Dex answers 500 for a user whom its directory no longer has. */
  readonly kind: 'refused' | 'failed' | 'unavailable';

  constructor(kind: ProviderError['kind'], message: string) {
    super(message.trim().slice(0, MAX_MESSAGE_LENGTH));
    this.kind = kind;
  }

  static from(error: unknown): ProviderError {
    return error instanceof ProviderError ? error : new ProviderError('unavailable', messageOf(error));
  }
}
