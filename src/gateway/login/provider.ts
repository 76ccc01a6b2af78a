// One client of an OpenID provider. Its libraries are large, and load on first use.
//
// ID tokens come straight from the token endpoint, so TLS vouches for them (OpenID Connect Core §3.1.3.7). The library
// checks their issuer, audience, times and nonce.
import type * as Oidc from 'openid-client';
import type * as Undici from 'undici';
import type { OidcClient } from '#proto/gateway';
import { messageOf } from '../../base/errors.ts';
import { lazyLibrary } from '../../base/lazy-library.ts';
import { ProviderError } from './provider-error.ts';
import type { Grant, Identity } from './session.ts';

const TIMEOUT_SECONDS = 10;
const MAX_ANSWER_BYTES = 1024 * 1024;
/** For each kind of call, so that a flood of made-up codes holds up no refresh. */
const MAX_CALLS = 128;
const METADATA_LIFETIME_MS = 3_600_000;
const METADATA_RETRY_MS = 2000;
const DEFAULT_TOKEN_SECONDS = 600;

const oidc = lazyLibrary<typeof Oidc>('openid-client');
const undici = lazyLibrary<typeof Undici>('undici');

type Tokens = Oidc.TokenEndpointResponse & Oidc.TokenEndpointResponseHelpers;
type Claims = Readonly<Record<string, unknown>>;

/** The secrets of one attempt to log in. */
export interface Challenge {
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
}

function causesOf(error: unknown): string {
  const cause = error instanceof Error && error.cause instanceof Error ? `: ${causesOf(error.cause)}` : '';
  return messageOf(error) + cause;
}

function explain(error: unknown): ProviderError {
  if (error instanceof ProviderError) return error;
  if (error instanceof oidc().AuthorizationResponseError || error instanceof oidc().ResponseBodyError) {
    // Dex refuses a refresh token with `invalid_request`, so the status decides and not the code.
    const isOurs = error.error === 'invalid_client' || ('status' in error && error.status === 429);
    return new ProviderError(isOurs ? 'unavailable' : 'refused', `${error.error} ${error.error_description ?? ''}`);
  }
  if (!(error instanceof oidc().ClientError)) return new ProviderError('unavailable', causesOf(error));
  const { cause, code } = error;
  const status = typeof cause === 'object' && cause !== null && 'status' in cause ? Number(cause.status) : undefined;
  if (status === undefined)
    return new ProviderError(code?.startsWith('OAUTH_JWT') ? 'failed' : 'unavailable', causesOf(error));
  return new ProviderError(status === 500 ? 'failed' : 'unavailable', `it answered ${status}: ${error.message}`);
}

const textOf = (value: unknown): string | undefined => (typeof value === 'string' && value ? value : undefined);

/** `extra` fills in what the token leaves out. An address and its verdict come from the same place. */
function identityOf(subject: string, token: Claims, extra: Claims): Identity {
  const { email, email_verified: verified } =
    extra.email === token.email ? { ...extra, ...token } : token.email ? token : extra;
  return {
    subject,
    username: textOf(token.preferred_username ?? extra.preferred_username),
    email: textOf(email),
    emailVerified: verified === undefined ? undefined : verified === true || verified === 'true',
    groups: [token.groups ?? extra.groups].flat().flatMap((group) => textOf(group) ?? []),
  };
}

function authenticationWith(secret: string): Oidc.ClientAuth {
  return (server, ...request) => {
    const methods = server.token_endpoint_auth_methods_supported ?? [];
    const onlyPost = methods.includes('client_secret_post') && !methods.includes('client_secret_basic');
    (onlyPost ? oidc().ClientSecretPost : oidc().ClientSecretBasic)(secret)(server, ...request);
  };
}

export class Provider {
  readonly #client: OidcClient;
  readonly #dispatcher: Undici.Agent;
  readonly #calls = { start: 0, redeem: 0, refresh: 0, end: 0 };
  #known: Oidc.Configuration | undefined;
  #discovery: Promise<Oidc.Configuration> | undefined;
  #discoverAt = 0;

  constructor(client: OidcClient) {
    const { Agent } = undici();
    // Now, so that no later call can fail for want of it.
    oidc();
    this.#client = client;
    this.#dispatcher = new Agent({
      connect: { ca: client.caCertificates || undefined },
      maxResponseSize: MAX_ANSWER_BYTES,
    });
  }

  authorizationUrl(callback: string, { state, nonce, verifier }: Challenge): Promise<string> {
    return this.#call('start', async (config) => {
      const challenge = await oidc().calculatePKCECodeChallenge(verifier);
      const own = { redirect_uri: callback, state, nonce, code_challenge: challenge, code_challenge_method: 'S256' };
      return oidc().buildAuthorizationUrl(config, { ...this.#client.authorizationParameters, ...own }).href;
    });
  }

  /** `answer` is the URL that the provider sent the browser back to. */
  redeem(answer: URL, { state, nonce, verifier }: Challenge): Promise<Grant> {
    return this.#call('redeem', async (config) => {
      const checks = { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier, idTokenExpected: true };
      const tokens = await oidc().authorizationCodeGrant(config, answer, checks);
      return this.#grantOf(config, tokens, tokens.claims()?.sub ?? '');
    });
  }

  refresh(earlier: Grant, refreshToken: string): Promise<Grant> {
    return this.#call('refresh', async (config) => {
      const tokens = await oidc().refreshTokenGrant(config, refreshToken);
      const { subject, idToken, expiresAt } = earlier;
      // Core §12.2: the answer may lack an ID token, and one that it has is for the same user.
      if ((tokens.claims()?.sub ?? subject) !== subject) throw new ProviderError('refused', 'the subject has changed');
      const grant = await this.#grantOf(config, tokens, subject, earlier).catch((error: unknown) => {
        // The refresh token is spent, so there is no trying again.
        throw new ProviderError('refused', explain(error).message);
      });
      const kept = idToken && !grant.idToken ? { idToken, expiresAt } : {};
      return { ...grant, ...kept, refreshToken: grant.refreshToken ?? refreshToken };
    });
  }

  /** Voids the token where the provider can. Returns the provider's own page for signing out, if it has one. */
  end(refreshToken: string | undefined, onFailure: (error: ProviderError) => void): Promise<string | undefined> {
    return this.#call('end', async (config) => {
      const { revocation_endpoint: revokes, end_session_endpoint: signsOut } = config.serverMetadata();
      if (refreshToken) {
        // Dex revokes nothing, but a token is good for one use: so it is used, and its successor thrown away.
        const voiding = revokes
          ? oidc().tokenRevocation(config, refreshToken, { token_type_hint: 'refresh_token' })
          : oidc().refreshTokenGrant(config, refreshToken);
        await voiding.catch((error: unknown) => onFailure(explain(error)));
      }
      return signsOut && oidc().buildEndSessionUrl(config).href;
    });
  }

  async #grantOf(config: Oidc.Configuration, tokens: Tokens, subject: string, earlier?: Identity): Promise<Grant> {
    const claims = tokens.claims();
    const token: Claims = claims ?? {};
    const scopes = this.#client.authorizationParameters.scope?.split(' ') ?? [];
    // Core §5.4: in this flow, a provider may keep the claims of the scopes for its UserInfo endpoint.
    const lacksSome = !claims || ['email', 'groups'].some((name) => scopes.includes(name) && !(name in token));
    const asks = lacksSome && config.serverMetadata().userinfo_endpoint !== undefined;
    const extra = asks ? await oidc().fetchUserInfo(config, tokens.access_token, subject) : {};
    const checkedAt = Date.now();
    // By the token's length of life, as the provider's clock may differ from ours.
    const seconds = claims ? claims.exp - claims.iat : (tokens.expires_in ?? DEFAULT_TOKEN_SECONDS);
    return {
      ...(earlier && !claims && !asks ? earlier : identityOf(subject, token, extra)),
      checkedAt,
      expiresAt: checkedAt + seconds * 1000,
      refreshToken: tokens.refresh_token,
      idToken: tokens.id_token,
    };
  }

  async #call<T>(
    kind: 'start' | 'redeem' | 'refresh' | 'end',
    run: (config: Oidc.Configuration) => Promise<T>,
  ): Promise<T> {
    if (this.#calls[kind] >= MAX_CALLS) throw new ProviderError('unavailable', 'too many logins wait for it');
    this.#calls[kind]++;
    try {
      return await run(await this.#configuration());
    } catch (error) {
      throw explain(error);
    } finally {
      this.#calls[kind]--;
    }
  }

  /** Once the metadata is known, nothing waits for it again. */
  #configuration(): Promise<Oidc.Configuration> | Oidc.Configuration {
    if (!this.#discovery || performance.now() >= this.#discoverAt) {
      this.#discoverAt = Infinity;
      this.#discovery = this.#discover();
      this.#discovery.then(
        (config) => {
          this.#known = config;
          this.#discoverAt = performance.now() + METADATA_LIFETIME_MS;
        },
        () => (this.#discoverAt = performance.now() + METADATA_RETRY_MS),
      );
    }
    return this.#known ?? this.#discovery;
  }

  async #discover(): Promise<Oidc.Configuration> {
    const { issuer, clientId, clientSecret } = this.#client;
    const dispatcher = this.#dispatcher;
    // The limit on an answer's size counts what is on the wire.
    const send: Oidc.CustomFetch = (url, { headers, ...options }) =>
      undici().fetch(url, { ...options, headers: { ...headers, 'accept-encoding': 'identity' }, dispatcher });
    try {
      return await oidc().discovery(new URL(issuer), clientId, undefined, authenticationWith(clientSecret), {
        [oidc().customFetch]: send,
        timeout: TIMEOUT_SECONDS,
        execute: issuer.startsWith('http:') ? [oidc().allowInsecureRequests] : [],
      });
    } catch (error) {
      throw new ProviderError('unavailable', `the metadata of ${issuer}: ${explain(error).message}`);
    }
  }
}
