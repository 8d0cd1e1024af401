import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { serveApp } from '../../scripts/lib/examples.js';
import { freePort } from '../../scripts/lib/servers.js';
import { snippets } from '../docs/pages.js';
import { addFrame, launchBrowser, logIn } from '../support/browser.js';
import { makeCertificate } from '../support/certificates.js';
import { startDjango } from '../support/django.js';
import { hasChromium, hasNginx, hasOpenssl, hasPythonModule } from '../support/needs.js';
import { startNginx } from '../support/nginx.js';
import { tempFolder } from '../support/temp.js';
import { AUTH_SECRET } from '../support/tokens.js';

const ready = hasChromium() && hasNginx() && hasOpenssl() && hasPythonModule('django');

describe.runIf(ready)("both examples on one origin, behind the manual's nginx recipe", () => {
  let browser, django, origin;
  beforeAll(async () => {
    const [port, appPort, folder] = [await freePort(), await freePort(), tempFolder()];
    origin = `https://localhost:${port}`;
    django = await startDjango(
      origin,
      `SVELTEKIT_SSO["ISSUER"] = "${origin}"
SVELTEKIT_SSO["APPS"]["web"]["EVENTS_URL"] = "http://127.0.0.1:${appPort}/api/sso/events"
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")`
    );
    const internal = django.origin.replace('localhost', '127.0.0.1');
    const app = await serveApp(appPort, {
      AUTH_SECRET,
      ORIGIN: origin,
      SSO_AUDIENCE: origin,
      SSO_DJANGO_URL: origin,
      SSO_API_URL: internal,
      SSO_JWKS_URL: `${internal}/sso/jwks.json`,
      SSO_STORE: 'memory:'
    });
    const { cert, key } = makeCertificate();
    writeFileSync(join(folder, 'site.pem'), cert);
    writeFileSync(join(folder, 'site.key'), key);
    const [{ code }] = snippets('nginx');
    const stopNginx = await startNginx(
      code
        .replace('127.0.0.1:8000', new URL(internal).host)
        .replace('127.0.0.1:3000;', `127.0.0.1:${appPort};`)
        .replace('listen 443', `listen 127.0.0.1:${port}`)
        .replaceAll('/etc/ssl', folder)
    );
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
