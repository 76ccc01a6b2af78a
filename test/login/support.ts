import { once } from 'node:events';
import https from 'node:https';
import { buffer, text } from 'node:stream/consumers';
import Provider from 'oidc-provider';
import { ingress } from '../support/ingresses.ts';
import { selfSigned } from '../support/self-signed.ts';

export const CLIENT_SECRET = 'a secret: with/odd+characters';

export const authenticator = (name: string, domain: string, spec = {}, namespace = 'default') => ({
  apiVersion: 'deckhouse.io/v1',
  kind: 'DexAuthenticator',
  metadata: { name, namespace },
  spec: { applicationDomain: domain, applicationIngressClassName: 'nginx', ...spec },
});

/** As Deckhouse documents them. */
export const loginAnnotations = (name: string, namespace = 'default') => ({
  'auth-url': `https://${name}-dex-authenticator.${namespace}.svc.cluster.local/dex-authenticator/auth`,
  'auth-signin': 'https://$host/dex-authenticator/sign_in',
  'auth-response-headers': 'X-Auth-Request-User,X-Auth-Request-Email',
});

export const guarded = (name: string, annotations = {}, spec = {}) =>
  ingress(name, `${name}.test`, [['/', 'web']], { ...loginAnnotations(name), ...annotations }, spec);

export const meshSettings = (oidcProvider?: object) => ({
  apiVersion: 'v1',
  kind: 'ConfigMap',
  metadata: { name: 'istio', namespace: 'istio-system' },
  data: { mesh: JSON.stringify({ oidcProvider }) },
});

/** A real provider on 127.0.0.1, which rotates refresh tokens and revokes a grant whose old token comes again. */
export class TestProvider {
  readonly tls = selfSigned();
  readonly users = new Map<string, object>();
  issuer = '';
  tokenSeconds = 600;
  refreshes = 0;
  revocations = 0;
  /** Dex does not. It is read at the start. */
  revokes = true;
  /** If set, the token endpoint answers with this status and error. */
  fault: [number, string] | undefined;
  readonly #server = https.createServer(this.tls);

  async start(callbacks: string[]) {
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    this.issuer = `https://127.0.0.1:${this.#server.address().port}`;
    const client = {
      client_secret: CLIENT_SECRET,
      redirect_uris: callbacks,
      grant_types: ['authorization_code', 'refresh_token'],
    };
    const provider = new Provider(this.issuer, {
      clients: ['mesh', 'own'].map((id) => ({ ...client, client_id: id })),
      claims: { email: ['email', 'email_verified'], groups: ['groups'] },
      // `mesh` gets its claims from UserInfo, and `own` in the ID token, as from Dex.
      conformIdTokenClaims: false,
      cookies: { keys: ['test'] },
      features: {
        devInteractions: { enabled: false },
        revocation: { enabled: this.revokes },
        rpInitiatedLogout: { logoutSource: (context) => void (context.body = '<h1>Signed out</h1>') },
      },
      findAccount: (context, sub) =>
        this.users.has(sub) && {
          accountId: sub,
          claims: (use) =>
            use === 'id_token' && context.oidc.client.clientId === 'mesh' ? { sub } : { sub, ...this.users.get(sub) },
        },
      renderError: (context, out) => void (context.body = JSON.stringify(out)),
      rotateRefreshToken: true,
      ttl: {
        IdToken: () => this.tokenSeconds,
        AccessToken: 600,
        Grant: 600,
        Interaction: 600,
        RefreshToken: 600,
        Session: 600,
      },
    });
    provider.on('grant.success', ({ oidc }) => oidc.params.grant_type === 'refresh_token' && this.refreshes++);
    provider.on('refresh_token.destroyed', () => this.revocations++);
    const serve = provider.callback();
    this.#server.on('request', (req, res) => {
      if (req.url.startsWith('/interaction/')) return void this.#interact(provider, req, res);
      if (!this.fault || req.url !== '/token') return serve(req, res);
      res
        .writeHead(this.fault[0], { 'content-type': 'application/json' })
        .end(JSON.stringify({ error: this.fault[1] }));
    });
  }

  close() {
    this.#server.close();
    this.#server.closeAllConnections();
  }

  async #interact(provider, req, res) {
    if (req.method === 'GET')
      return res
        .setHeader('content-type', 'text/html')
        .end('<form method="post"><input name="user"><button>Log in</button></form>');
    const accountId = new URLSearchParams(await text(req)).get('user');
    if (!this.users.has(accountId)) return provider.interactionFinished(req, res, { error: 'access_denied' });
    const { params } = await provider.interactionDetails(req, res);
    const grant = new provider.Grant({ accountId, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    await provider.interactionFinished(req, res, { login: { accountId }, consent: { grantId: await grant.save() } });
  }
}

/** As much of a browser as a login needs. Every name leads to `gateway`. */
export class Visitor {
  readonly #jars = new Map<string, Map<string, string>>();
  gateway: string;
  from: string | undefined;

  constructor(gateway: string, from?: string) {
    this.gateway = gateway;
    this.from = from;
  }

  jar(host: string) {
    if (!this.#jars.has(host)) this.#jars.set(host, new Map());
    return this.#jars.get(host);
  }

  cookie(host: string) {
    return [...this.jar(host)].map(([name, value]) => `${name}=${value}`).join('; ');
  }

  async get(address: string, headers = {}, body?: string) {
    const url = new URL(address);
    const isProvider = url.hostname === '127.0.0.1';
    const sent = https.request({
      host: isProvider ? url.hostname : this.gateway,
      port: url.port,
      path: url.pathname + url.search,
      method: body ? 'POST' : 'GET',
      headers: { host: url.host, cookie: this.cookie(url.hostname), ...headers },
      localAddress: this.from,
      rejectUnauthorized: false,
      maxHeaderSize: 65_536,
      agent: false,
    });
    const [reply] = await once(sent.end(body), 'response');
    for (const field of reply.headers['set-cookie'] ?? []) {
      const [, name, value] = /^([^=]*)=([^;]*)/.exec(field);
      if (value) this.jar(url.hostname).set(name, value);
      else this.jar(url.hostname).delete(name);
    }
    const content = (await buffer(reply)).toString();
    const location = reply.headers.location && new URL(reply.headers.location, url).href;
    return {
      url: url.href,
      status: reply.statusCode,
      headers: reply.headers,
      location,
      text: content,
      json: () => JSON.parse(content),
    };
  }

  /** Follows redirects, and fills in the provider's form. It stops before a URL that matches `until`. */
  async logIn(address: string, user: string, until = /^$/) {
    let reply = await this.get(address);
    for (let hops = 0; hops < 12 && !until.test(reply.location ?? '-'); hops++) {
      if (reply.location) reply = await this.get(reply.location);
      else if (reply.text.startsWith('<form')) reply = await this.get(reply.url, {}, `user=${user}`);
      else break;
    }
    return reply;
  }
}
