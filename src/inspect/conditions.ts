import { Attribute, type Condition, type Rule } from '#proto/security';

const OF_CERTIFICATE: Attribute[] = [
  Attribute.PRINCIPAL,
  Attribute.NAMESPACE,
  Attribute.SERVICE_ACCOUNT,
  Attribute.TRUST_DOMAIN,
];

export const needsMtls = ({ attribute }: Condition): boolean => OF_CERTIFICATE.includes(attribute);

export const conditionsOf = ({ from, to, when }: Rule): Condition[] => [
  ...[...from, ...to].flatMap(({ all }) => all),
  ...when,
];
