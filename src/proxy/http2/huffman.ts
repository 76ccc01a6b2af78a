// Decodes HPACK's Huffman code (RFC 7541 §5.2), four bits a step. We never encode with it: CPU is dearer than bytes.
import { ConnectionError, ErrorCode } from './frames.ts';

/**
 * The length of each symbol's code in RFC 7541 Appendix B, from `a` for 5 bits to `z` for 30. The code is canonical, so
 * the lengths determine it.
 */
const CODE_LENGTHS =
  'isxxxxxxxtzxxzxxxxxxxxzxxxxxxxxxbffhibdgffdgdbbbaaabbbbbbbcdkbhf' +
  'ibccccccccccccccccccccccdcdioijbkabababbbaccbbbabcbaabccccckgjix' +
  'prpprrrsrssssststtrstssssqrsrsstrqprrssqsrrtqrssqqrqsrssprrrsrrs' +
  'vvporsruvvvwwvtuoqvwwvwtqqvvxwwwptpqrqqsrruuttvsvwvvwwwwwxwwwwwv' +
  'z';
const END_OF_STRING = 256;
const INNER_NODES = 256;
const EMITS = 1 << 16;
const FAILS = 1 << 17;

/** Two slots for each inner node, the root first. A slot holds the next node, or the complement of a symbol. */
function buildTree(): Int16Array {
  const tree = new Int16Array(INNER_NODES * 2);
  let nodes = 1;
  for (let length = 5, code = 0; length <= 30; length++, code *= 2) {
    for (let symbol = 0; symbol <= END_OF_STRING; symbol++) {
      if (CODE_LENGTHS.charCodeAt(symbol) - 'a'.charCodeAt(0) + 5 !== length) continue;
      let node = 0;
      for (let bit = length - 1; bit > 0; bit--) node = tree[node * 2 + ((code >>> bit) & 1)] ||= nodes++;
      tree[node * 2 + (code++ & 1)] = ~symbol;
    }
  }
  return tree;
}

/** For each node and four bits: the next node, above it any symbol passed on the way, and above that the flags. */
function buildSteps(tree: Int16Array): Int32Array {
  return new Int32Array(INNER_NODES * 16).map((_, index) => {
    let node = index >> 4;
    let step = 0;
    for (let bit = 3; bit >= 0; bit--) {
      node = tree[node * 2 + ((index >> bit) & 1)] as number;
      if (node >= 0) continue;
      step = ~node === END_OF_STRING ? FAILS : EMITS | (~node << 8);
      node = 0;
    }
    return step | node;
  });
}

/** Where a string may end: after at most seven bits of padding, all ones. */
function findEndNodes(tree: Int16Array): Uint8Array {
  const ends = new Uint8Array(INNER_NODES);
  for (let bits = 0, node = 0; bits <= 7; bits++, node = tree[node * 2 + 1] as number) ends[node] = 1;
  return ends;
}

const TREE = buildTree();
const STEPS = buildSteps(TREE);
const END_NODES = findEndNodes(TREE);
const scratch = Buffer.allocUnsafeSlow(4096);

export function decodeHuffman(data: Buffer, start: number, end: number): string {
  // No code is shorter than five bits.
  const longest = (end - start) * 2;
  const output = longest <= scratch.length ? scratch : Buffer.allocUnsafe(longest);
  let length = 0;
  let node = 0;
  let flags = 0;
  for (let i = start; i < end; i++) {
    const byte = data[i] as number;
    const high = STEPS[(node << 4) | (byte >> 4)] as number;
    if (high & EMITS) output[length++] = high >> 8;
    const low = STEPS[((high & 0xff) << 4) | (byte & 0xf)] as number;
    if (low & EMITS) output[length++] = low >> 8;
    node = low & 0xff;
    flags |= high | low;
  }
  if (flags & FAILS || END_NODES[node] === 0) {
    throw new ConnectionError('a Huffman string ends wrongly', ErrorCode.COMPRESSION_ERROR);
  }
  return output.toString('latin1', 0, length);
}
