import { describe, expect, test } from 'vitest';
import { hasChromium, hasPythonModule } from '../../support/needs.js';
import { testMainCases } from './main-cases.js';
import { button, comeBack, dialogOf, prompted, useOpenPages } from './site.js';

describe.runIf(hasChromium() && hasPythonModule('django'))(
  'Kit 3 under a base path, on one site, under a CSP with hashes',
  () => {
    const site = useOpenPages({ app: 'Kit 3 with open pages', layout: 'one site', base: '/app' });
    testMainCases(site);

    test("where the policy rules out a script's renewal, Stay signed in opens a window", async (t) => {
      const profile = await site.profile(t);
      const page = await profile.open();
      const { startedAt } = await profile.status();
      await page.route('**/api/sso/status', async (route) => {
        const json = await profile.status();
        await route.fulfill({
          json: json.startedAt === startedAt ? { ...json, now: json.expiresAt - 100 } : json
        });
      });
      await comeBack(page);
      await prompted(page, 'Are you still there?');
      await Promise.all([profile.context.waitForEvent('page'), button(page, 'Stay signed in').click()]);
      await dialogOf(page).waitFor({ state: 'detached' });
      expect((await profile.status()).startedAt).toBeGreaterThan(startedAt);
    });
  }
);
