// The least of an OpenID provider: it logs everyone in as ann. The code is the nonce.
import https from 'node:https';
import { text } from 'node:stream/consumers';

const { ISSUER: issuer, CERT: cert, KEY: key, CLIENT_SECRET } = process.env;
const encoded = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

async function answer(req) {
  if (req.url !== '/token')
    return { issuer, authorization_endpoint: `${issuer}/auth`, token_endpoint: `${issuer}/token` };
  if (req.headers.authorization !== `Basic ${btoa(`weft:${CLIENT_SECRET}`)}`) return { error: 'invalid_client' };
  const [nonce, iat] = [new URLSearchParams(await text(req)).get('code'), Math.floor(Date.now() / 1000)];
  const claims = { iss: issuer, aud: 'weft', sub: 'ann', nonce, iat, exp: iat + 600 };
  return { token_type: 'bearer', access_token: 'x', id_token: `${encoded({ alg: 'RS256' })}.${encoded(claims)}.eA` };
}

https
  .createServer({ cert, key }, (req, res) => {
    res.setHeader('content-type', 'application/json');
    void answer(req).then((body) => res.end(JSON.stringify(body)));
  })
  .listen(8080);
