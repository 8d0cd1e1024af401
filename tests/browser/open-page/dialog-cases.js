import { describe, expect, test } from 'vitest';
import { accessibilityFaults } from '../../support/browser.js';
import { comeBack, dialogOf, fill, prompted } from './site.js';

export function testDialog(site) {
  describe('the dialog', () => {
    async function lockedPage(t, options) {
      const profile = await site.profile(t, options);
      const page = await profile.open();
      const text = await fill(page, 'native');
      await profile.logOutAtDjango();
      await comeBack(page);
      await page.waitForSelector('h1', { state: 'hidden' });
      return { profile, page, text };
    }

    test('hides the page from every reader, works by keyboard on a phone, and gives the focus back', async (t) => {
      const { profile, page, text } = await lockedPage(t, { viewport: { width: 320, height: 568 } });
      await prompted(page, 'Your session has ended');
      expect(await page.evaluate('document.title + document.body.innerText')).not.toContain('member');
      expect(await accessibilityFaults(page)).toEqual([]);
      const { x, width } = await dialogOf(page).boundingBox();
      expect([x > 0, x + width < 320]).toEqual([true, true]);

      // Someone who is still typing presses no button, and Escape does not show the page.
      for (const key of ['Space', 'Enter', 'Escape', 'Escape']) await page.keyboard.press(key);
      await prompted(page, 'Your session has ended');
      expect([profile.context.pages().length, await page.isVisible('h1')]).toEqual([1, false]);
      await page.keyboard.press('Tab');
      await profile.logInThrough({ click: () => page.keyboard.press('Enter') });
      await page.waitForSelector('h1');
      expect(await page.evaluate('[document.title, document.activeElement.value]')).toEqual([
        'Private to member',
        text
      ]);
    });

    test('can be translated', async (t) => {
      const watch =
        "{ texts: () => ({ ended: { title: '<b>Vorbei</b>', message: '' }, signIn: 'Anmelden' }) }";
      const { page } = await lockedPage(t, { watch });
      await prompted(page, '<b>Vorbei</b>');
      expect(await dialogOf(page).getByRole('button').allTextContents()).toEqual([
        'Anmelden',
        'Continue signed out'
      ]);
    });

    test("can be replaced by the app's own", async (t) => {
      const watch = `{ dialog({ kind, actions }, target) {
        target.append(Object.assign(document.createElement('button'), { textContent: kind, onclick: actions[0].run }));
        return () => (window.wasRemoved = true);
      } }`;
      const { profile, page } = await lockedPage(t, { watch });
      await profile.logInThrough(page.getByRole('button', { name: 'ended' }));
      await page.waitForSelector('h1');
      expect(await page.evaluate('window.wasRemoved')).toBe(true);
    });
  });
}
