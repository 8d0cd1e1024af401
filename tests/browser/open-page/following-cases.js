import { describe, expect, test } from 'vitest';
import { button, comeBack, eventually, field, fill, prompted, submit } from './site.js';

// Notes in localStorage every frame in which the heading can be seen, from the moment that Back shows the page.
const RECORD_FRAMES = `addEventListener('pageshow', ({ persisted }) => {
  if (!persisted) return;
  localStorage.restored = 'yes';
  (function look() {
    if (document.querySelector('h1').checkVisibility()) localStorage.seen = 'yes';
    if (document.querySelector('dialog[open]')) localStorage.locked = 'yes';
    requestAnimationFrame(look);
  })();
})`;

export function testFollowing(site) {
  describe('the page follows the login', () => {
    test('an ordinary load makes no request, and breaks neither hydration nor the policy', async (t) => {
      const profile = await site.profile(t);
      const seen = [];
      profile.context.on(
        'request',
        (request) => request.url().includes('/api/sso') && seen.push(request.url())
      );
      profile.context.on('console', (message) => seen.push(message.text()));
      const page = await profile.open();
      await (await profile.open()).waitForLoadState('networkidle');
      expect(seen).toEqual([]);
      expect(await page.getAttribute('#native', 'action')).toBe('?/save');
    });

    test('Back shows no frame of the page after a logout at Django', async (t) => {
      const profile = await site.profile(t);
      const observer = await profile.open('/about');
      await profile.context.addInitScript(RECORD_FRAMES);
      const page = await profile.open();
      await page.goto(`${site.django}/test/anyone/`);
      await profile.logOutAtDjango();
      await page.evaluate('history.back()');
      await eventually(() => observer.evaluate('({ ...localStorage })')).toEqual({
        restored: 'yes',
        locked: 'yes'
      });
    });

    test('Back shows the page again to its own user, from the cache, even after a status request', async (t) => {
      const profile = await site.profile(t);
      const observer = await profile.open('/about');
      await profile.context.addInitScript(RECORD_FRAMES);
      const page = await profile.open();
      await Promise.all([page.waitForEvent('requestfinished'), comeBack(page)]);
      await page.goto(`${site.django}/test/anyone/`);
      await page.evaluate('history.back()');
      await eventually(() => observer.evaluate('({ ...localStorage })')).toEqual({
        restored: 'yes',
        seen: 'yes'
      });
    });

    test("Back does not put one user's text into the next user's page", async (t) => {
      const profile = await site.profile(t);
      const page = await profile.open();
      await fill(page, 'native');
      await page.goto(`${site.url}/about`);
      await profile.become('staff');
      await page.evaluate('history.back()');
      const state = `[document.title, document.querySelector('#native input')?.value, 'hydrated' in document.body.dataset]`;
      await eventually(() => page.evaluate(state).catch(String)).toEqual(['Private to staff', '', true]);
    });

    test('a network error is no sign-out', async (t) => {
      const profile = await site.profile(t);
      const page = await profile.open();
      await profile.context.setOffline(true);
      await Promise.all([page.waitForEvent('requestfailed'), comeBack(page)]);
      const text = await fill(page, 'enhanced');
      await submit(page, 'enhanced');
      await prompted(page, 'The server is unavailable');
      expect(await page.isVisible('h1')).toBe(true);
      await profile.context.setOffline(false);
      await button(page, 'Try again').click();
      await eventually(() => site.savedBy(text)).toEqual(['member']);
    });

    test('a page that needs no session is shown again, as to a visitor', async (t) => {
      const profile = await site.profile(t);
      const page = await profile.open('/contact');
      await profile.logOutAtDjango();
      await comeBack(page);
      await page.waitForSelector('text=Hello, visitor');
    });

    test("another user's login in the window reloads the page, and nothing is sent", async (t) => {
      const profile = await site.profile(t);
      const page = await profile.open();
      const text = await fill(page, 'enhanced');
      await profile.logOutAtDjango();
      await submit(page, 'enhanced');
      await profile.logInThrough(button(page, 'Sign in'), 'staff');
      await prompted(page, 'Nothing was saved');
      expect([await page.textContent('h1'), (await site.outcome(text)).runs]).toEqual([
        'Private to staff',
        0
      ]);
    });

    test("reloading the page's data after a logout keeps the text", async (t) => {
      const profile = await site.profile(t);
      const page = await profile.open();
      const text = await fill(page, 'enhanced');
      await profile.logOutAtDjango();
      const reloaded = page.evaluate('invalidateAll()');
      await profile.logInThrough(button(page, 'Sign in'));
      await reloaded;
      expect(await field(page, 'enhanced').inputValue()).toBe(text);
    });
  });
}
