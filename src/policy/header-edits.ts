import type { Header, HeaderEdits } from '#proto/common';
import { type Headers, isEditableHeader, removeHeader, toFieldValue } from '../base/headers.ts';

interface CompiledEdits {
  readonly remove: readonly string[];
  readonly append: Headers;
}

const compiled = new WeakMap<HeaderEdits, CompiledEdits>();

function compile(edits: HeaderEdits): CompiledEdits {
  const editable = (headers: Header[]): Header[] => headers.filter(({ name }) => isEditableHeader(name));
  const set = new Map(editable(edits.set).map((header) => [header.name.toLowerCase(), header]));
  const result = {
    remove: [...edits.remove.filter(isEditableHeader).map((name) => name.toLowerCase()), ...set.keys()],
    append: [...set.values(), ...editable(edits.add)].flatMap(({ name, value }) => [
      name.toLowerCase(),
      name,
      toFieldValue(value),
    ]),
  };
  compiled.set(edits, result);
  return result;
}

/** Removes, sets, then adds. Headers that frame a message are left alone. */
export function applyHeaderEdits(headers: Headers, edits: HeaderEdits | undefined): void {
  if (!edits) return;
  const { remove, append } = compiled.get(edits) ?? compile(edits);
  for (const name of remove) removeHeader(headers, name);
  for (const slot of append) headers.push(slot);
}
