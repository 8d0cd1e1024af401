import { beforeAll, describe, expect, test } from 'vitest';
import { freePort } from '../../scripts/lib/servers.js';
import { logIn } from '../support/browser.js';
import { hasChromium, hasOpenssl, hasPythonModule } from '../support/needs.js';
import { testJourney } from './support/journey.js';
import { hydrated, useBrowser } from './support/pages.js';
import { startProxy } from './support/proxy.js';
import { useSite } from './support/site.js';

const ready = hasChromium() && hasPythonModule('django');

describe.runIf(ready && hasOpenssl())(
  'behind a proxy that ends TLS, with AUTH_TRUST_HOST and no ORIGIN',
  () => {
    const site = useSite({ protocol: 'https' });
    const { signedIn, session } = useBrowser(site);

    describe.each(['Kit 2', 'Kit 3', 'in sequence with SvelteKitAuth', 'as route handlers'])('%s', (name) => {
      beforeAll(async () => {
        const port = await freePort();
        const env = { ORIGIN: undefined, AUTH_TRUST_HOST: 'true' };
        const stops = [await site.serve(name, { port, env }), await startProxy(site.origin, port)];
        return () => Promise.all(stops.map((stop) => stop()));
      });

      test('a user signs in with a Secure cookie, and out again', async () => {
        const page = await signedIn();
        expect(await page.textContent('h1')).toBe('Signed in as Member User');
        expect(await page.context().cookies(site.origin)).toContainEqual(
          expect.objectContaining({ name: '__Secure-authjs.session-token', secure: true, httpOnly: true })
        );
        await page.click('text=Log out');
        await page.waitForURL(`${site.url}/`);
        expect(await session(page)).toBeNull();
      });
    });
  }
);

describe.runIf(ready).each(['Kit 2', 'Kit 3'])(
  "%s with paths.base and a catch-all page, and trailingSlash = 'always'",
  (kit) => {
    const site = useSite({ base: '/app' });
    const { newPage, session } = useBrowser(site);
    beforeAll(() => site.serve(`${kit} under a base path`));

    testJourney(site, { slash: '/' });

    test("client-side navigation goes through Django's form and back, and Django's logout reaches the app", async () => {
      const page = await newPage();
      await page.goto(`${site.url}/`);
      await hydrated(page);
      await page.click('text=Dashboard');
      await logIn(page);
      await page.waitForURL(`${site.url}/dashboard/`);
      expect((await session(page)).user.username).toBe('member');

      await page.goto(site.django.origin);
      await page.click('button:text("Sign out")');
      await expect.poll(() => session(page), { timeout: 20_000 }).toBeNull();
    });
  }
);

describe.runIf(ready)('Kit 3 with no hook, as a preview that has paths.origin and no ORIGIN', () => {
  const audience = 'https://app.example';
  const site = useSite({
    settings: `
web = SVELTEKIT_SSO["APPS"]["web"]
web.update(URL="${audience}", ORIGINS=[web["URL"]], EVENTS_URL=None)`
  });
  const { newPage } = useBrowser(site);
  beforeAll(() =>
    site.serve('Kit 3 with no hook', {
      kit: { paths: { origin: site.origin } },
      env: { ORIGIN: undefined, SSO_AUDIENCE: audience }
    })
  );

  test('takes its token, and a remote query finds the session', async () => {
    const page = await newPage();
    await page.goto(`${site.url}/api/sso/login?next=/remote`);
    await logIn(page, 'staff');
    await page.waitForURL(`${site.url}/remote`);
    await hydrated(page);
    await page.click('button:text("query")');
    expect(await page.textContent('output')).toBe('staff');
  });
});
