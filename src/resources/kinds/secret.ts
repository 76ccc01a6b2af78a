import { fields, flag, mapOf, string, text } from '../schema/fields.ts';
import { base64, expecting } from '../schema/names.ts';

const dataKey = expecting("a valid key (letters, digits, '-', '_' and '.')", (key) => /^[-\w.]{1,253}$/.test(key));

export const secretBody = fields({
  type: string,
  immutable: flag,
  data: mapOf(dataKey, text(base64)),
  stringData: mapOf(dataKey, string),
});

export interface SecretContent {
  type?: string;
  /** Base64, with `stringData` folded in as the API server does. */
  data: Record<string, string>;
}

export function secretContent({ type, data, stringData = {} }: typeof secretBody._output): SecretContent {
  const encoded = Object.entries(stringData).map(
    ([key, value]) => [key, Buffer.from(value).toString('base64')] as const,
  );
  return { type, data: { ...data, ...Object.fromEntries(encoded) } };
}
