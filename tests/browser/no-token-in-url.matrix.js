import { describe, expect, onTestFinished, test } from 'vitest';
import { launchBrowser, logIn } from '../support/browser.js';
import { hasChromium, hasPythonModule } from '../support/needs.js';
import { startPair } from '../support/pair.js';

describe.runIf(hasChromium() && hasPythonModule('django'))('DELIVERY', () => {
  test('set to fragment, it keeps the token out of every request line and signs nobody out', async () => {
    const [{ app, django, stop }, browser] = await Promise.all([startPair(), launchBrowser()]);
    onTestFinished(() => Promise.all([stop(), browser.close()]));
    const dashboard = `${app.origin}/dashboard`;
    async function signIn() {
      const [page, urls] = [await browser.newPage(), []];
      page.on('request', (request) => urls.push(request.url().replace(/#.*/, '')));
      await page.goto(dashboard);
      await logIn(page);
      await page.waitForURL(dashboard);
      return { page, withToken: urls.filter((url) => url.includes('eyJ')) };
    }

    const before = await signIn();
    await django.restart('SVELTEKIT_SSO["APPS"]["web"]["DELIVERY"] = "fragment"');
    const after = await signIn();
    expect([before.withToken.length, after.withToken]).toEqual([1, []]);
    expect((await before.page.request.get(`${app.origin}/api/me`)).status()).toBe(200);
  });
});
