import assert from 'node:assert/strict';
import { test } from 'node:test';
import { overviewOf } from '../../src/controlplane/admin/overview.ts';
import { eventually } from '../support/eventually.ts';
import { needs } from '../support/tools.ts';
import { launchBrowser } from './browser.ts';
import { BROKEN_ROUTE, MARKUP, SECRET, shop } from './shop.ts';
import { largeMesh } from './snapshots.ts';

test('the dashboard, in Chromium', needs('chromium'), async (t) => {
  const { mesh, visit } = shop();
  mesh.add(BROKEN_ROUTE);
  t.after(() => mesh.dispose());
  const browser = await launchBrowser();
  t.after(() => browser.close());
  await mesh.start();
  const home = `http://${mesh.address}:15014/`;
  const page = await browser.newPage();
  page.setDefaultTimeout(60_000);
  const mishaps: string[] = [];
  page.on('pageerror', ({ message }) => mishaps.push(message));
  page.on('console', (message) => message.type() === 'error' && mishaps.push(message.text()));
  page.on('request', (request) => request.url().startsWith(home) || mishaps.push(request.url()));

  const shows = (selector: string, pattern: RegExp) =>
    eventually(async () => assert.match((await page.locator(selector).allTextContents()).join('\n'), pattern), 60_000);
  const open = (name: string) => page.getByRole('navigation').getByRole('link', { name }).click();

  await t.test('traffic appears without a reload', async () => {
    await page.goto(home);
    await shows('main', /No traffic yet.*Idle services.*cart/);
    await eventually(async () => {
      await visit();
      assert.equal(await page.locator('.drawing .link').count(), 1);
    }, 60_000);
    await shows('.drawing .link', /^client to cart: [\d.]+\/s, [\d.]+% errors, 0% 4xx, p50 .*, p99 .*, (mixed|mTLS)$/);
  });

  await t.test("the keyboard opens a service's page, which shows users' text as text", async () => {
    await page.locator('.node.workload').focus();
    await page.keyboard.press('Tab');
    await page.keyboard.press('Enter');
    await shows('[data-key=Endpoints] tr', /cart-0.*v1eu\/westreadymTLS\ncart-1.*ejected by default\/clientplaintext/);
    await shows('[data-key=Policies] tr', /default\/no-adminDENY: .*path is \/admin/);
    const routes = await page.locator('[data-key=Routes]').innerText();
    assert.ok(routes.includes(`header x-note is ${MARKUP}`) && routes.includes('100% to subset v1'));
    assert.equal(await page.locator('main img').count(), 0);
    assert.equal(page.url(), `${home}#/service/default/cart.default.svc.cluster.local`);
  });

  await t.test('explain names the deciding policy, and its link holds no header', async () => {
    await page.getByRole('link', { name: 'Explain a request' }).click();
    await page.getByLabel('Caller').selectOption('default/client');
    await page.getByLabel('Headers').fill(`Cookie: ${SECRET}`);
    await page.getByLabel('URL').fill('http://cart/admin');
    await page.waitForResponse('**/api/overview');
    await page.keyboard.press('Enter');
    await shows('main', /deny 403.*AuthorizationPolicy default\/no-admin/);
    assert.equal(page.url(), `${home}#/explain?from=default%2Fclient&url=http%3A%2F%2Fcart%2Fadmin`);
    await page.reload();
    await shows('main', /deny 403/);
  });

  await t.test('proxies and findings are listed, and searched', async () => {
    await open('Findings');
    await shows('main', /errorVirtualService default\/broken.*missing-subset/);
    await open('Proxies');
    await page.keyboard.press('/');
    await page.keyboard.type('client');
    await shows('[data-key=Proxies] tbody tr', /^clientdefaultsyncedspiffe:[^\n]*$/);
    assert.deepEqual(mishaps, []);
  });

  await t.test("a service's page says which probe fails, and why", async () => {
    const probes = [{ mode: 'HTTP', timeoutSeconds: 30, http: { targetPort: 8080, path: '/ready' } }];
    const spec = { selector: { app: 'cart' }, ports: [{ port: 80 }], healthcheck: { initialDelaySeconds: 0, probes } };
    const type = { apiVersion: 'network.deckhouse.io/v1alpha1', kind: 'ServiceWithHealthchecks' };
    mesh.write('checked', [{ ...type, metadata: { name: 'checked' }, spec }]);
    await page.goto(`${home}#/service/default/checked.default.svc.cluster.local`);
    await shows('[data-key="Health checks"] tr', /cart-0ready.*\ncart-1not readyHTTP 8080 \/ready: the status is 500/);
  });

  await t.test('200 services are folded by namespace', async () => {
    await page.route('**/api/overview', (route) => route.fulfill({ json: overviewOf([largeMesh()]) }));
    await page.goto(`${home}#/graph`);
    await page.locator('.node.namespace', { hasText: 'billing' }).click();
    await eventually(async () => assert.equal(await page.locator('.node:not(.context)').count(), 20));
    assert.equal(await page.getByLabel('Namespace').inputValue(), 'billing');
    await page.unrouteAll();
  });

  await t.test('it says so when the mesh has gone', async () => {
    await mesh.up.kill();
    await shows('[role=alert]', /^Disconnected: .* does not answer/);
  });
});
