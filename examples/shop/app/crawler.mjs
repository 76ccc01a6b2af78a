// Tries to read the catalog and the orders, and reports how far it got.
import { get, serve } from './http.mjs';

async function attempt(service) {
  const { status, body } = await get(`http://${service}/`);
  return `crawler -> ${service}: ${status} ${status === 200 ? 'OK' : body.trim()}\n`;
}

serve(async () => ({ body: (await Promise.all(['catalog', 'orders'].map(attempt))).join('') }));
