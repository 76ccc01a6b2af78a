// The mesh setting `oidcProvider`: where the users of every DexAuthenticator log in.
import { z } from 'zod';
import { isLoopback4 } from '../../base/address.ts';
import { fields, filled, mapOf, string, text } from '../schema/fields.ts';
import { expecting, objectName } from '../schema/names.ts';
import { ruled } from '../schema/notes.ts';

/** The flow's safety rests on these. */
const OWN_PARAMETERS =
  /^(?:client_id|redirect_uri|response_type|response_mode|scope|state|nonce|code_challenge(?:_method)?|request(?:_uri)?)$/;

/** TLS is what vouches for the provider's tokens, so only this machine may do without. */
function isIssuer(written: string): boolean {
  if (!URL.canParse(written) || /[\s?#@]|\/\.well-known\//.test(written)) return false;
  const { protocol, hostname } = new URL(written);
  return protocol === 'https:' || (protocol === 'http:' && (isLoopback4(hostname) || hostname === 'localhost'));
}

const scopes = ruled(z.array(text(expecting('one scope', (scope) => /^[!#-[\]-~]+$/.test(scope)))), (names, report) => {
  if (!names.includes('openid')) report.error('must include openid');
});

export const oidcProvider = fields({
  caCertificates: text((pem) => (pem.includes('-----BEGIN CERTIFICATE-----') ? undefined : 'must be PEM')),
  scopes,
  authorizationParameters: mapOf((name) => (OWN_PARAMETERS.test(name) ? 'is set by the gateway' : undefined), string),
}).extend({
  issuer: text(expecting("an issuer's https URL, without a query or /.well-known (http only on loopback)", isIssuer)),
  clientId: filled,
  clientSecretName: text(objectName),
});
