// The front page: HTML for a browser, plain text for anything else.
import { get, serve } from './http.mjs';

const failure = ({ status, body }) => [`unavailable: ${status} ${body.trim()}`];
const escape = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

function catalogSection(reply) {
  if (reply.status !== 200) return { title: 'Catalog', lines: failure(reply) };
  const { version, goods } = JSON.parse(reply.body);
  const lines = goods.map(({ name, price, stars = 0 }) => `${name}, $${price} ${'★'.repeat(stars)}`.trim());
  return { title: `Catalog ${version}`, lines };
}

function ordersSection(reply) {
  if (reply.status !== 200) return { title: 'Orders', lines: failure(reply) };
  const { caller = 'an unknown caller', orders } = JSON.parse(reply.body);
  const lines = orders.map(({ id, item, quantity }) => `#${id}: ${quantity} x ${item}`);
  return { title: `Orders, as shown to ${caller}`, lines };
}

const asText = ({ title, lines }) => `${title}\n${lines.map((line) => `  ${line}\n`).join('')}`;
const asHtml = ({ title, lines }) =>
  `<h2>${escape(title)}</h2><ul>${lines.map((line) => `<li>${escape(line)}</li>`).join('')}</ul>`;

const page = (sections) => `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width">
<title>The Weft shop</title>
<style>
  :root { color-scheme: light dark }
  body { font: 1rem/1.6 system-ui, sans-serif; max-width: 44rem; margin: 3rem auto; padding: 0 1rem }
  h2 { font-size: 1.1rem; border-bottom: 1px solid #8886 }
</style>
<h1>The Weft shop</h1>
${sections.map(asHtml).join('\n')}
<p>Reload the page: the mesh picks a version of the catalog for each request.</p>
</html>
`;

serve(async ({ url, headers }) => {
  if (url.split('?')[0] !== '/') return { status: 404, body: 'not found\n' };
  const user = headers['end-user'] ? { 'end-user': headers['end-user'] } : {};
  const [catalog, orders] = await Promise.all([get('http://catalog/', user), get('http://orders/', user)]);
  const sections = [catalogSection(catalog), ordersSection(orders)];
  return headers.accept?.includes('text/html')
    ? { type: 'text/html', body: page(sections) }
    : { body: sections.map(asText).join('') };
});
