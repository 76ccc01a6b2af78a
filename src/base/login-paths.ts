/** Under it, on each domain of a DexAuthenticator, the gateway answers by itself. */
export const LOGIN_ROOT = '/dex-authenticator';
