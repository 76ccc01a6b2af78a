// An IngressNginxController's `config`, which holds the keys of ingress-nginx's ConfigMap.
import { readSettings, type Remark, type SettingsReading } from './settings.ts';

/** Deckhouse's name for `proxy-body-size`. */
const BODY_SIZE = 'body-size';

const isScalar = (value: unknown): boolean => ['string', 'number', 'boolean'].includes(typeof value);

export function readControllerConfig(config: Record<string, unknown> = {}): SettingsReading {
  const entries = Object.entries(config);
  const aliased = !('proxy-body-size' in config) && BODY_SIZE in config;
  const { given, remarks } = readSettings(
    entries
      .filter(([, value]) => isScalar(value))
      .map(([key, value]) => [aliased && key === BODY_SIZE ? 'proxy-body-size' : key, String(value)] as const),
    'C',
  );
  const nested = entries
    .filter(([, value]) => !isScalar(value))
    .map(([key]): Remark => ({ key, level: 'invalid', message: 'must be text, a number, or true or false' }));
  const asWritten = (remark: Remark): Remark =>
    aliased && remark.key === 'proxy-body-size' ? { ...remark, key: BODY_SIZE } : remark;
  return { given, remarks: [...nested, ...remarks.map(asWritten)] };
}
