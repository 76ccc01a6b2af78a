import { createPublicKey, type JsonWebKey } from 'node:crypto';
import { z } from 'zod';
import { duration, fields, filled, flag, string, text, textOrEmpty } from '../schema/fields.ts';
import { expecting, headerName } from '../schema/names.ts';
import { type Report, ruled } from '../schema/notes.ts';
import { atLeastOne, atMostOne } from '../schema/rules.ts';
import { oneTarget, policyTarget } from '../schema/selectors.ts';

const jsonWebKey = z.looseObject({ kty: string });
const keySet = z.union([
  z.object({ keys: z.array(jsonWebKey) }).transform(({ keys }) => keys),
  jsonWebKey.transform((key) => [key]),
]);

function readKeys(json: string): JsonWebKey[] | undefined {
  try {
    return keySet.parse(JSON.parse(json));
  } catch {
    return undefined;
  }
}

function isUsable(key: JsonWebKey): boolean {
  try {
    return key.kty === 'oct' ? typeof key.k === 'string' : Boolean(createPublicKey({ key, format: 'jwk' }));
  } catch {
    return false;
  }
}

// Messages quote nothing, as a key set may hold secrets.
function checkKeySet(json: string, report: Report): void {
  if (json === '') return;
  const keys = readKeys(json);
  if (!keys) return report.error('is not a JSON Web Key Set, such as {"keys": [{"kty": "RSA", …}]}');
  if (keys.length === 0) report.warning('has no keys, so every token fails');
  keys.forEach((key, index) => {
    if (!isUsable(key)) report.error(`key ${index} is not a valid RSA, EC, OKP or oct key`);
    else if (key.d !== undefined) report.warning(`key ${index} is a private key; only its public part is needed`);
  });
}

const jwksUri = text(
  expecting('a URL with scheme http:// or https://', (url) => /^https?:\/\//i.test(url) && URL.canParse(url)),
  z.string().max(2048),
);

const jwtRule = ruled(
  fields({
    issuer: filled,
    audiences: z.array(filled),
    jwksUri,
    jwks_uri: jwksUri,
    jwks: ruled(string, checkKeySet),
    fromHeaders: z.array(fields({ prefix: string }).extend({ name: text(headerName) })),
    fromParams: z.array(filled),
    fromCookies: z.array(filled),
    outputPayloadToHeader: textOrEmpty(headerName),
    forwardOriginalToken: flag,
    outputClaimToHeaders: z.array(
      z.object({
        header: text(expecting("a header name of letters, digits, '-' and '_'", (name) => /^[-\w]+$/.test(name))),
        claim: filled,
      }),
    ),
    timeout: duration,
    spaceDelimitedClaims: z.array(filled).max(64),
  }),
  atMostOne('jwks', 'jwksUri', 'jwks_uri'),
  atLeastOne('issuer', 'jwksUri', 'jwks_uri'),
);

export const requestAuthenticationSpec = ruled(
  fields({ ...policyTarget, jwtRules: z.array(jwtRule).max(4096) }),
  oneTarget,
);

export type JwtRule = z.infer<typeof jwtRule>;
