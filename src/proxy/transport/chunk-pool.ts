// Output buffers, reused so that a busy proxy allocates none.

/** Holds the head and body of a typical API message. */
const SMALL_CHUNK = 8 * 1024;
/** Holds a whole 64 KB read, with room for the framing that a codec adds to it. */
export const LARGE_CHUNK = 68 * 1024;

// A chunk stays out until its write is confirmed, which for TLS is the end of the event-loop turn.
const MAX_SPARE_SMALL = 128;
const MAX_SPARE_LARGE = 32;

const spareSmall: Buffer[] = [];
const spareLarge: Buffer[] = [];

/** `size` is at most LARGE_CHUNK. */
export function takeChunk(size: number): Buffer {
  return size <= SMALL_CHUNK
    ? (spareSmall.pop() ?? Buffer.allocUnsafeSlow(SMALL_CHUNK))
    : (spareLarge.pop() ?? Buffer.allocUnsafeSlow(LARGE_CHUNK));
}

export function returnChunk(chunk: Buffer): void {
  if (chunk.length === SMALL_CHUNK) {
    if (spareSmall.length < MAX_SPARE_SMALL) spareSmall.push(chunk);
  } else if (spareLarge.length < MAX_SPARE_LARGE) spareLarge.push(chunk);
}
