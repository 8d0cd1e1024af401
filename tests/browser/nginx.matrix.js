import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { serveApp } from '../../scripts/lib/examples.js';
import { freePort } from '../../scripts/lib/servers.js';
import { root } from '../../scripts/lib/run.js';
import { runCli } from '../../src/lib/cli/cli.ts';
import { snippets } from '../docs/pages.js';
import { addFrame, launchBrowser, logIn } from '../support/browser.js';
import { makeCertificate } from '../support/certificates.js';
import { startDjango } from '../support/django.js';
import { hasChromium, hasNginx, hasOpenssl, hasPythonModule } from '../support/needs.js';
import { startNginx } from '../support/nginx.js';
import { tempFolder } from '../support/temp.js';
import { AUTH_SECRET } from '../support/tokens.js';

const ready = hasChromium() && hasNginx() && hasOpenssl() && hasPythonModule('django');

const OLD_PAGES = `from django.http import HttpResponse
from example.urls import path, urlpatterns

urlpatterns += [
    path(url, lambda request: HttpResponse(f"<h1>Django's {request.path}</h1>")) for url in ("notes", "notes/export/")
]`;
// Django keeps its home page, and its admin.
const KEPT = '/,/admin';

describe.runIf(ready)("both examples on one origin, behind the manual's nginx recipe", () => {
  let browser, django, origin, route;
  beforeAll(async () => {
    const [port, appPort, folder] = [await freePort(), await freePort(), tempFolder()];
    origin = `https://localhost:${port}`;
    django = await startDjango(
      origin,
      `SVELTEKIT_SSO["ISSUER"] = "${origin}"
SVELTEKIT_SSO["APPS"]["web"]["EVENTS_URL"] = "http://127.0.0.1:${appPort}/api/sso/events"
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
ROOT_URLCONF = "old_pages"`,
      { 'old_pages.py': OLD_PAGES }
    );
    const internal = django.origin.replace('localhost', '127.0.0.1');
    const app = await serveApp(appPort, {
      AUTH_SECRET,
      ORIGIN: origin,
      SSO_AUDIENCE: origin,
      SSO_DJANGO_URL: origin,
      SSO_API_URL: internal,
      SSO_JWKS_URL: `${internal}/sso/jwks.json`,
      SSO_STORE: 'memory:',
      ADDRESS_HEADER: 'X-Forwarded-For',
      XFF_DEPTH: '1'
    });
    const { cert, key } = makeCertificate();
    writeFileSync(join(folder, 'site.pem'), cert);
    writeFileSync(join(folder, 'site.key'), key);
    const recipe = snippets('nginx')
      .filter(({ page }) => page === 'docs/deployment.md')
      .map(({ code }) => code)
      .join('\n')
      .replace('127.0.0.1:8000', new URL(internal).host)
      .replace('127.0.0.1:3000;', `127.0.0.1:${appPort};`)
      .replace('listen 443', `listen 127.0.0.1:${port}`)
      .replace(/\/etc\/(?:ssl|nginx)/g, folder);
    let stopNginx;
    route = async (...flags) => {
      const { stdout } = await runCli(
        ['routes', '--nginx', '--except', KEPT, ...flags],
        {},
        { folder: root }
      );
      writeFileSync(join(folder, 'sveltekit.conf'), stdout);
      await stopNginx?.();
      stopNginx = await startNginx(recipe);
    };
    await route();
    browser = await launchBrowser();
    return () => Promise.all([browser.close(), stopNginx(), app.stop(), django.stop()]);
  });

  async function signInTo(path, username) {
    const context = await browser.newContext({ ignoreHTTPSErrors: true });
    onTestFinished(() => context.close());
    const page = await context.newPage();
    await page.goto(origin + path);
    await logIn(page, username);
    await page.waitForSelector('.brand:text("SvelteKit")');
    return page;
  }
  const me = async (page) => (await page.request.get(`${origin}/auth/session`)).json();

  test("a moved page signs in and loads Django's data, and Django's pages still work", async () => {
    const page = await signInTo('/notes', 'staff');
    await page.fill('[name=text]', 'Through nginx');
    await page.click('button:text("Add")');
    await page.waitForSelector('li:text("Through nginx")');
    await page.goto(origin);
    expect(await page.textContent('h1')).toBe('Signed in as staff');
    await page.click('button:text("Sign out")');
    await expect.poll(() => me(page), { timeout: 20_000 }).toBeNull();
  });

  test("a user of Django is signed in inside a frame on Django's own page", async () => {
    const page = await signInTo('/dashboard', 'staff');
    await page.context().clearCookies({ name: /authjs|sso/ });
    await page.goto(origin);
    await addFrame(page, '/dashboard');
    expect(await page.frameLocator('iframe').locator('.lead').textContent()).toContain('Staff User');
  });

  const djangosNotes = (page) => page.waitForSelector(`h1:text("Django's /notes")`);
  async function routeUntilTestEnds(...flags) {
    onTestFinished(() => route());
    await route(...flags);
  }

  test("a page of Django's below a moved one stays Django's", async () => {
    const page = await signInTo('/notes', 'staff');
    await page.goto(`${origin}/notes/export/`);
    expect(await page.textContent('h1')).toBe("Django's /notes/export/");
  });

  test("after a move is taken back, a link in an open tab leads to Django's page, and later to the app's again", async () => {
    const page = await signInTo('/dashboard', 'staff');
    await page.waitForSelector('#svelte-announcer', { state: 'attached' });
    await routeUntilTestEnds('--except', `${KEPT},/notes`);
    const asked = page.waitForResponse(/\/notes\/__data\.json/);
    await page.click('nav a[href="/notes"]');
    expect((await asked).status()).toBe(409);
    await djangosNotes(page);

    await route();
    await page.goto(`${origin}/dashboard`);
    await page.waitForSelector('#svelte-announcer', { state: 'attached' });
    await page.click('nav a[href="/notes"]');
    await page.waitForSelector('[name=text]');
  });

  test('a share of browsers gets the moved page, and each stays on its side from its first request', async () => {
    await routeUntilTestEnds('--share', '/notes');
    const context = await browser.newContext({ ignoreHTTPSErrors: true });
    onTestFinished(() => context.close());
    // The app's page sends a visitor to log in.
    const side = async () =>
      ({ 200: 'django', 303: 'sveltekit' })[
        (await context.request.get(`${origin}/notes`, { maxRedirects: 0 })).status()
      ];
    const cookies = {};
    // At 10%, one side is missed once in 10^13 runs.
    for (let visit = 0; visit < 300 && Object.keys(cookies).length < 2; visit++) {
      await context.clearCookies();
      const first = await side();
      expect(await side()).toBe(first);
      cookies[first] = await context.cookies();
    }
    expect(Object.keys(cookies).sort()).toEqual(['django', 'sveltekit']);

    const page = await signInTo('/dashboard', 'staff');
    for (const [name, arrived] of [
      ['django', () => djangosNotes(page)],
      ['sveltekit', () => page.waitForSelector('[name=text]')]
    ]) {
      await page.context().addCookies(cookies[name].filter((cookie) => cookie.name === 'page_share'));
      await page.goto(`${origin}/dashboard`);
      await page.waitForSelector('#svelte-announcer', { state: 'attached' });
      await page.click('nav a[href="/notes"]');
      await arrived();
    }
  });

  const LONG = {
    commas: `/dashboard?ids=${'1,'.repeat(1016)}`,
    Japanese: `/dashboard?q=${encodeURIComponent('\u8a9e'.repeat(226))}`
  };

  describe.each([0, 60, 100, 340])('a user in %i groups', (count) => {
    beforeAll(() =>
      django.shell(`User.objects.get(username="member").groups.set(
        [Group.objects.get_or_create(name=f"department-number-{n:06}")[0] for n in range(${count})])`)
    );

    test.each(Object.keys(LONG))('signs in with every role and the longest next, in %s', async (script) => {
      const page = await signInTo(LONG[script], 'member');
      expect(page.url()).toBe(origin + LONG[script]);
      expect((await me(page)).user.roles).toHaveLength(count);

      // The same from a link at Django, which puts next in the token.
      await page.context().clearCookies({ name: /authjs|sso/ });
      await page.goto(`${origin}/go/?next=${LONG[script].replaceAll('%', '%25')}`);
      await page.waitForSelector('.brand:text("SvelteKit")');
      expect(page.url()).toBe(origin + LONG[script]);
    });
  });
});
