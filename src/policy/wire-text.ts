// A request's strings hold one character a byte, while configuration is Unicode text.

const BEYOND_ASCII = /[\u0080-\uffff]/;

/** Text as it reads in a request that carries it in UTF-8. */
export function toWireText(text: string): string {
  return BEYOND_ASCII.test(text) ? Buffer.from(text).toString('latin1') : text;
}

export function fromWireText(bytes: string): string {
  return BEYOND_ASCII.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes;
}
