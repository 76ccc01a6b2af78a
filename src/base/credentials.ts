import { Attribute, type Condition } from '#proto/security';

/** Shown in place of a credential. */
export const MASK = '[masked]';

const SECRET_NAME =
  /auth(?!or$)|cookie|token|secret|passw|passphrase|pwd|credential|session|signature|assertion|bearer|jwt|[cx]srf|saml|key$|(?:^|[^a-z])(?:key|sig|sid|pass|otp|pin|ticket|hmac)(?:$|[^a-z])|^code(?:_verifier)?$/;

/** Whether a header or parameter of this name may carry a credential. It errs on the side of hiding. */
export const namesCredential = (lowerName: string): boolean => SECRET_NAME.test(lowerName);

/** Whether the values of a policy's condition may be credentials, such as the API keys that it allows. */
export const comparesCredential = ({ attribute, key }: Condition): boolean =>
  attribute === Attribute.HEADER && key.some((name) => namesCredential(name.toLowerCase()));
