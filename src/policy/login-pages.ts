// The paths that the gateway answers by itself on a domain of a DexAuthenticator.
import type { Authenticator } from '#proto/gateway';
import { LOGIN_ROOT } from '../base/login-paths.ts';
import { decodePath } from './path.ts';

/** `unknown` is any other path under the login's root. */
export type LoginPage = 'sign-in' | 'callback' | 'sign-out' | 'unknown';

export const CALLBACK_PATH = `${LOGIN_ROOT}/callback`;

const PAGES = new Map<string, LoginPage>([
  [`${LOGIN_ROOT}/sign_in`, 'sign-in'],
  [`${LOGIN_ROOT}/start`, 'sign-in'],
  [CALLBACK_PATH, 'callback'],
  [`${LOGIN_ROOT}/sign_out`, 'sign-out'],
]);

const isUnder = (root: string, path: string): boolean =>
  path.startsWith(root) && (path.length === root.length || path[root.length] === '/');

/** Nothing for a path that is the application's. */
export function loginPageAt({ signOutPath }: Authenticator, encodedPath: string): LoginPage | undefined {
  const path = decodePath(encodedPath);
  if (isUnder(LOGIN_ROOT, path)) return PAGES.get(path) ?? 'unknown';
  return signOutPath && isUnder(signOutPath, path) ? 'sign-out' : undefined;
}
