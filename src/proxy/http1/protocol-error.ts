/** A message that breaks RFC 9112. `status` is what a client that sent it is told. */
export class ProtocolError extends Error {
  override name = 'ProtocolError';
  readonly status: number;

  constructor(message: string, status = 400) {
    super(message);
    this.status = status;
  }
}
