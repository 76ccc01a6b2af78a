// Huawei CCE's Service annotations for balancing and sticky sessions.
import { parseJsonObject } from '../base/json.ts';
import { cookieName } from './schema/names.ts';
import { either, quote } from './schema/rules.ts';

const ALGORITHM = 'kubernetes.io/elb.lb-algorithm';
const MODE = 'kubernetes.io/elb.session-affinity-mode';
const OPTION = 'kubernetes.io/elb.session-affinity-option';

const ALGORITHMS = ['ROUND_ROBIN', 'LEAST_CONNECTIONS', 'SOURCE_IP'] as const;
const MODES = ['SOURCE_IP', 'HTTP_COOKIE', 'APP_COOKIE'] as const;
const DEFAULT_MINUTES = 20;
const MAX_MINUTES = { SOURCE_IP: 60, HTTP_COOKIE: 1440, APP_COOKIE: 1440 };

export interface ElbAffinity {
  mode: (typeof MODES)[number];
  timeoutMs: number;
  /** Set in mode APP_COOKIE. */
  applicationCookie?: string;
}

/** What cannot be read is left out, and listed in `problems`. */
export interface ElbSettings {
  algorithm?: (typeof ALGORITHMS)[number];
  affinity?: ElbAffinity;
  problems: { annotation: string; message: string }[];
}

/** The affinity, or what is wrong with its options. */
function readAffinity(mode: ElbAffinity['mode'], json: string): ElbAffinity | string {
  const options = parseJsonObject(json);
  if (!options) return 'is not a JSON object, such as {"persistence_timeout": "20"}';
  const { persistence_timeout: timeout = DEFAULT_MINUTES, app_cookie_name: name, ...rest } = options;
  const [unknown] = Object.keys(rest);
  if (unknown !== undefined) return `${quote(unknown)} is not persistence_timeout or app_cookie_name`;
  const minutes = typeof timeout === 'string' || typeof timeout === 'number' ? Number(timeout) : NaN;
  if (!Number.isInteger(minutes) || minutes < 1 || minutes > MAX_MINUTES[mode]) {
    return `persistence_timeout must be 1 to ${MAX_MINUTES[mode]} minutes in mode ${mode}`;
  }
  const timeoutMs = minutes * 60e3;
  if (mode !== 'APP_COOKIE') return { mode, timeoutMs };
  if (typeof name !== 'string') return 'must set app_cookie_name in mode APP_COOKIE';
  return cookieName(name) ?? { mode, timeoutMs, applicationCookie: name };
}

export function readElbAnnotations(annotations: Record<string, string>): ElbSettings {
  const problems: ElbSettings['problems'] = [];
  function choice<T extends string>(annotation: string, choices: readonly T[]): T | undefined {
    const value = annotations[annotation];
    const chosen = choices.find((name) => name === value);
    if (value && !chosen) problems.push({ annotation, message: `${quote(value)} is not ${either(choices)}` });
    return chosen;
  }
  const algorithm = choice(ALGORITHM, ALGORITHMS);
  const mode = choice(MODE, MODES);
  const affinity = mode && readAffinity(mode, annotations[OPTION] || '{}');
  if (typeof affinity !== 'string') return { algorithm, affinity, problems };
  return { algorithm, problems: [...problems, { annotation: OPTION, message: affinity }] };
}
