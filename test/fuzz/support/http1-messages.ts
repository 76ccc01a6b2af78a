// Well-formed HTTP/1 messages, and the damage that request smuggling is made of.
import fc from 'fast-check';
import { anyByte, damaged, joined, oneOf, textOf, upTo } from '../../support/fuzz.ts';

const shortField = joined(
  'X',
  textOf('aB-9_', 6, 1),
  oneOf(':', ': ', ':\t '),
  textOf('aZ0 ,:;"\t\xe9\xff', 10),
  '\r\n',
);
/** It ends near the edge of the window in which the parser looks for a blank line. */
const longField = fc.integer({ min: 1950, max: 2050 }).map((length) => `X-Long: ${'v'.repeat(length)}\r\n`);
const fields = upTo(3, fc.oneof({ arbitrary: shortField, weight: 15 }, longField)).map((lines) => lines.join(''));
const hopField = oneOf(
  ...['', '', '', 'Connection: keep-alive\r\n', 'Keep-Alive: timeout=5\r\n'],
  ...['TE: trailers\r\n', 'Upgrade: h2c\r\n', 'Expect: 100-continue\r\n'],
);
const payload = textOf(['a', '0', '\r\n', '\n', '\x00', '\xff', '0\r\n\r\n', 'GET / HTTP/1.1\r\n'], 8, 1);
const extension = oneOf('', '', ';a', ';a=b', ';a="b\\"c"', `;${'e'.repeat(28)}`);
const chunk = fc
  .tuple(payload, extension, oneOf('', '00'))
  .map(([data, more, zeros]) => `${zeros}${data.length.toString(16)}${more}\r\n${data}\r\n`);
const chunks = upTo(3, chunk).map((all) => all.join(''));
const sizedBody = fc.oneof(fc.constant(''), payload).map((data) => `content-LENGTH: ${data.length}\r\n\r\n${data}`);
const chunkedBody = joined('Transfer-Encoding: chunked\r\n\r\n', chunks, '0', extension, '\r\n', fields, '\r\n');
const noBody = fc.constant('\r\n');

const requestStart = joined(oneOf('GET', 'POST', 'PUT', 'HEAD', 'OPTIONS'), ' /', textOf('a/%2.?=&', 8));
export const request = fc.oneof(
  {
    arbitrary: joined(
      requestStart,
      ' HTTP/1.1\r\nHost: h\r\n',
      fields,
      hopField,
      fc.oneof(noBody, sizedBody, chunkedBody),
    ),
    weight: 5,
  },
  joined(requestStart, ' HTTP/1.0\r\nConnection: keep-alive\r\n', fields, fc.oneof(noBody, sizedBody)),
);

export const response = joined(
  oneOf('', '', 'HTTP/1.1 100 Continue\r\n\r\n', 'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n'),
  oneOf('HTTP/1.1 ', 'HTTP/1.1 ', 'HTTP/1.1 ', 'HTTP/1.0 '),
  oneOf('200 OK', '404 ', '503 Not Now', '200', '204 No Content', '304 Not Modified'),
  '\r\n',
  fields,
  hopField,
  fc.oneof(sizedBody, chunkedBody, joined('\r\n', payload)),
);

const SMUGGLERS = [
  ...['\r', '\n', '\r\n', ' ', '\t', ':', ';', ',', '0', '1', 'f', '+', '-', '0x', '"', '\\', '\x0b', '\x85'],
  ...['\r\nContent-Length: 2', '\r\nTransfer-Encoding: chunked', '\r\nTransfer-Encoding: identity', '\r\n folded'],
  ...['\r\nConnection: close', '\r\nConnection: content-length', '\r\nHost: other', 'ffffffffffffffff'],
];
const splice = fc.oneof({ arbitrary: oneOf(...SMUGGLERS), weight: 4 }, anyByte);

/** Half of the damage is at a line's edge or after a colon, where it matters most. */
export const smuggling = (message: fc.Arbitrary<string>) =>
  fc.oneof(
    damaged(message, splice, 2),
    fc.tuple(message, fc.noBias(fc.nat(60)), splice).map(([text, which, piece]) => {
      const edges = Array.from(text.matchAll(/(?=\r\n)|(?<=\r\n|:)|(?=:)/g), ({ index }) => index);
      const at = edges[which % edges.length];
      return text.slice(0, at) + piece + text.slice(at);
    }),
  );
