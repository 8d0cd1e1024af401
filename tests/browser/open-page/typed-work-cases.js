import { describe, expect, test } from 'vitest';
import { FORMS } from './main-cases.js';
import {
  BODY_SIZE_LIMIT,
  button,
  comeBack,
  dialogOf,
  eventually,
  field,
  fill,
  prompted,
  submit
} from './site.js';
import { SCRIPTS } from './write-cases.js';

export function testTypedWork(site) {
  describe('typed work', () => {
    test('one login sends what waits in two tabs', async (t) => {
      const profile = await site.profile(t);
      const [first, second] = [await profile.open(), await profile.open()];
      const text = await fill(first, 'enhanced');
      await profile.logOutAtDjango();
      await submit(first, 'enhanced');
      await second.evaluate(SCRIPTS['a remote command'](`${text}-2`));
      await prompted(second, 'Your session has ended');
      await profile.logInThrough(button(first, 'Sign in'));
      await eventually(async () => [await site.savedBy(text), await site.savedBy(`${text}-2`)]).toEqual([
        ['member'],
        ['member']
      ]);
    });

    test("if the app's code had begun, the user decides whether to send again", async (t) => {
      const profile = await site.profile(t);
      const page = await profile.open('/loose');
      const text = await fill(page, 'enhanced');
      await profile.logOutAtDjango();
      await submit(page, 'enhanced');
      await profile.logInThrough(button(page, 'Sign in'));
      await prompted(page, 'Send it again?');
      expect(await site.outcome(text)).toEqual({ saved: [], runs: 1 });
      await button(page, 'Send again').click();
      await eventually(() => site.savedBy(text)).toEqual(['member']);
    });

    test.for(FORMS)('the %s form waits for a fresh login', async (form, t) => {
      const profile = await site.profile(t);
      const page = await profile.open('/dashboard/fresh');
      const text = await fill(page, form);
      await profile.age();
      await submit(page, form);
      await prompted(page, 'Confirm that it is you');
      await profile.logInThrough(button(page, 'Sign in'));
      await eventually(() => site.outcome(text)).toMatchObject({ saved: [{ user: 'member' }], runs: 1 });
    });

    test.for(FORMS)(
      'the %s form keeps its page on a 503 and on a 413, and giving up leaves it usable',
      async (form, t) => {
        const page = await (await site.profile(t)).open();
        const text = await fill(page, form, { prefix: 'down', bytes: BODY_SIZE_LIMIT + 1 });
        await submit(page, form);
        await prompted(page, 'That is too large to send');
        await page.keyboard.press('Escape');
        await page.setInputFiles(`#${form} [type=file]`, []);
        await (form === 'remote' ? button(page, 'Send again').click() : submit(page, form));
        await prompted(page, 'The server is unavailable');
        expect(await field(page, form).inputValue()).toBe(text);
        await button(page, 'Try again').click();
        await eventually(() => field(page, form).inputValue()).toBe('');
        await page.waitForSelector(`#${form} button:enabled`);
        expect(await site.savedBy(text)).toEqual(['member']);
      }
    );

    test('without scripts, a login in a new tab and a reload save the text and the file', async (t) => {
      const profile = await site.profile(t, { javaScriptEnabled: false });
      const page = await profile.open();
      const text = await fill(page, 'native', { bytes: 1000 });
      await profile.logOutAtDjango();
      await submit(page, 'native');
      const tab = await profile.logInThrough(page.getByRole('link', { name: 'Sign in in a new tab' }));
      await tab.waitForSelector('h1:text("You are signed in")');
      await page.reload();
      expect(await site.outcome(text)).toMatchObject({ saved: [{ user: 'member', bytes: 1000 }], runs: 1 });
    });

    test('across sites, a user is warned, and Stay signed in renews through a window', async (t) => {
      const profile = await site.profile(t);
      const page = await profile.open();
      // The page alone is told that its hour is nearly over.
      const { startedAt } = await profile.status();
      await page.route('**/api/sso/status', async (route) => {
        const json = await profile.status();
        await route.fulfill({
          json: json.startedAt === startedAt ? { ...json, now: json.expiresAt - 100 } : json
        });
      });
      await comeBack(page);
      await prompted(page, 'Are you still there?');
      await button(page, 'Stay signed in').click();
      await dialogOf(page).waitFor({ state: 'detached' });
      expect((await profile.status()).startedAt).toBeGreaterThan(startedAt);
    });
  });
}
