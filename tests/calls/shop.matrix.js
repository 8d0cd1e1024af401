// The examples as a user meets them, and today's app beside the Django package of version 0.2.0.
import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { manage, serveApp, serveDjango } from '../../scripts/lib/examples.js';
import { root } from '../../scripts/lib/run.js';
import { freePort } from '../../scripts/lib/servers.js';
import { launchBrowser, logIn } from '../support/browser.js';
import { Client } from '../support/client.js';
import { logInAt, PASSWORD } from '../support/django.js';
import { hasChromium, hasPythonModule, needs, programs } from '../support/needs.js';
import { startPair } from '../support/pair.js';
import { tempFolder } from '../support/temp.js';
import { AUTH_SECRET } from '../support/tokens.js';

const RELEASE = 'fb59573';
const hasRelease = needs(
  spawnSync('git', ['cat-file', '-e', RELEASE], { cwd: root }).status === 0,
  'The commit of version 0.2.0',
  'git fetch --unshallow'
);

describe.runIf(hasChromium() && hasPythonModule('rest_framework'))('the examples, in Chromium', () => {
  let app, page;
  beforeAll(async () => {
    const [pair, browser] = await Promise.all([startPair(), launchBrowser()]);
    app = pair.app;
    page = await browser.newPage();
    return () => Promise.all([pair.stop(), browser.close()]);
  });
  const basket = () => page.getByRole('list', { name: 'Basket' }).getByRole('listitem');
  const noteAdded = () => page.getByText('Note added.');

  test("a visitor's basket survives the login, on two sites", async () => {
    await page.goto(`${app.origin}/shop`);
    await page
      .getByRole('button', { name: /^Add to basket/ })
      .first()
      .click();
    const item = await basket().textContent();
    await page.getByRole('link', { name: 'Sign in' }).click();
    await logIn(page);
    await page.getByRole('button', { name: 'Sign out' }).waitFor();
    expect([new URL(page.url()).pathname, await basket().allTextContents()]).toEqual(['/shop', [item]]);
  });

  test('a message shows once after a note is added', async () => {
    await page.goto(`${app.origin}/notes`);
    await page.fill('[name=text]', 'One');
    await page.getByRole('button', { name: 'Add' }).click();
    await noteAdded().waitFor();
    await page.reload();
    expect(await noteAdded().count()).toBe(0);
  });

  test('a message is not lost to a hover, and a click shows it once', async () => {
    await page.goto(`${app.origin}/dashboard`, { waitUntil: 'networkidle' });
    const headers = { origin: app.origin, accept: 'application/json', 'x-sveltekit-action': 'true' };
    await page.request.post(`${app.origin}/notes`, { form: { text: 'Two' }, headers });
    const notes = page.getByRole('link', { name: 'Notes', exact: true });
    // Read on its way, since Chromium does not always keep the body of an answer that the page has streamed.
    let preload;
    const keep = async (route) => route.fulfill({ response: (preload = await route.fetch()) });
    await page.route(/notes\/__data\.json/, keep, { times: 1 });
    await Promise.all([page.waitForResponse(/notes\/__data\.json/), notes.hover()]);
    expect(await preload.text()).toContain('Note added.');

    await page.goto(`${app.origin}/dashboard`, { waitUntil: 'networkidle' });
    await notes.click();
    await noteAdded().waitFor();
    await page.reload();
    expect(await noteAdded().count()).toBe(0);
  });
});

describe.runIf(hasRelease && hasPythonModule('rest_framework'))('with the Django package of 0.2.0', () => {
  let app, client, djangoOrigin;
  beforeAll(async () => {
    const [folder, port] = [tempFolder(), await freePort()];
    const archive = execFileSync('git', ['archive', RELEASE, 'python', 'django-example'], {
      cwd: root,
      maxBuffer: 64 << 20
    });
    execFileSync('tar', ['-x'], { cwd: folder, input: archive });
    djangoOrigin = `http://localhost:${await freePort()}`;
    client = new Client(`http://127.0.0.1:${port}`);
    const env = {
      CHECKOUT: folder,
      DJANGO_SECRET_KEY: 'a-django-secret-key-for-tests-0123456789-abcdefghijklmnop',
      DJANGO_DB: join(folder, 'django.sqlite3'),
      DJANGO_ORIGIN: djangoOrigin,
      APP_ORIGIN: client.origin
    };
    await manage(programs.python, env, 'migrate');
    await manage(programs.python, env, 'demo_users', '--password', PASSWORD);
    const django = await serveDjango(programs.python, env);
    const SSO_STORE = `sqlite:${join(folder, 'sso.sqlite3')}`;
    app = await serveApp(port, { SSO_DJANGO_URL: djangoOrigin, AUTH_SECRET, SSO_STORE });
    return () => Promise.all([django.stop(), app.stop()]);
  });

  test("a visitor's call says to upgrade", async () => {
    expect((await client.follow('/shop')).status).toBe(502);
    expect(app.output()).toMatch(/issuer_outdated.*\/api\/(?:products|basket)\/.*upgrade the Django package/);
  });

  test("a user's call works as it did, and a page with messages loads, while the log says to upgrade", async () => {
    await logInAt(djangoOrigin, client);
    await client.follow('/api/sso/login');
    const headers = { accept: 'application/json', 'x-sveltekit-action': 'true' };
    expect((await client.post('/notes', { text: 'Old' }, headers)).body.type).toBe('success');
    expect((await client.get('/notes')).status).toBe(200);
    expect(app.output()).toMatch(/issuer_outdated.*\/sso\/messages\/.*upgrade the Django package/);
  });
});
