// Bytes to text, however an editor or a shell saved them.
import { isUtf8 } from 'node:buffer';
import { YamlError } from './yaml.ts';

export interface Decoded {
  text: string;
  /** The first line that was not UTF-8, if the encoding had to be guessed. */
  guessedAtLine?: number;
}

const lineAt = (text: string, index: number): number => text.slice(0, index).split('\n').length;

/** By the byte-order mark or, as a file starts with an ASCII character, by where its zero byte is. */
function wideEncoding([first, second, third, fourth]: Uint8Array): string | undefined {
  const littleEndian = (first === 0xff && second === 0xfe) || second === 0;
  if ((first === 0 && second === 0) || (littleEndian && third === 0 && fourth === 0)) {
    throw new YamlError('the file is UTF-32 or not text; save it as UTF-8', 1);
  }
  if (littleEndian) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : undefined;
}

function decodeBytes(bytes: Uint8Array): Decoded {
  const wide = wideEncoding(bytes);
  if (wide) {
    try {
      return { text: new TextDecoder(wide, { fatal: true }).decode(bytes) };
    } catch {
      throw new YamlError('the file starts as UTF-16 but is not valid UTF-16; save it as UTF-8', 1);
    }
  }
  const text = new TextDecoder().decode(bytes);
  if (isUtf8(bytes)) return { text };
  // A file that was pasted together may be UTF-8 in some lines. Without `stream`, some Node versions decode latin1.
  const legacy = new TextDecoder('windows-1252');
  const mixed = Buffer.from(bytes)
    .toString('latin1')
    .replace(/[\x80-\xff]+/g, (run) => {
      const part = Buffer.from(run, 'latin1');
      return isUtf8(part) ? part.toString() : legacy.decode(part, { stream: true });
    });
  return { text: mixed, guessedAtLine: lineAt(text, text.indexOf('\ufffd')) };
}

export function decode(bytes: Uint8Array): Decoded {
  const decoded = decodeBytes(bytes);
  // Joining files leaves their byte-order marks in the middle.
  const text = decoded.text.replace(/\r\n?/g, '\n').replace(/^\ufeff+/gm, '');
  const control = text.search(/[^\t\n\x20-\uffff]/);
  if (control >= 0) throw new YamlError('the file holds a control character, so it is not YAML', lineAt(text, control));
  return { ...decoded, text };
}
