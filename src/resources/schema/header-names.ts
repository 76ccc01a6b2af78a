import type { z } from 'zod';
import { isEditableHeader, isToken } from '../../base/headers.ts';
import { marked } from './notes.ts';

/** The name of a header that a rule writes or removes. Those that `isException` picks are changed in another way. */
export function editedHeader(name: z.ZodString, isException: (name: string) => boolean = () => false): z.ZodString {
  const isOwnedByProxy = (text: string): boolean => isToken(text) && !isEditableHeader(text) && !isException(text);
  return marked(name, {
    level: 'unsupported',
    note: 'rules cannot change Connection, Content-Length, Upgrade and the like, which the proxy writes',
    only: { label: 'a framing header', test: (value) => isOwnedByProxy(String(value)) },
  });
}
